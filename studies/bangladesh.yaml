format: 2
extends: common/covid.yaml
title: Bangladesh, with transmission that follows the waves
notes:
  - >-
    The compartments and the window are those of Kuddus, Mohiuddin, Paul and Rahman, with time in
    days. The clinical rates come from the literature, doses from the data, and the transmission
    rate is free to drift. Vaccinated people are infected by contact, not at a constant rate.
  - >-
    Immunity wanes, and boosters restore it. Reports alone bound the share ever infected only
    loosely, and every scenario carries that width. Add serosurveys to narrow it.
  - The first weeks show testing being scaled up as much as they show transmission.

model: bangladesh
time_unit: day

parameters:
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  generation: {meaning: "Mean time from one infection to the next, by a mild case"}
  first_cases: {value: 100}
  doses: {value: 20000}

# docs/studies.md gives the source of each value.
set:
  beta: contact / N
  omega1: 1 / (0.58 * generation)
  omega2: 0
  gamma1: 0.976 / (0.42 * generation)
  phi: 0.024 / (0.42 * generation)
  gamma2: 0.88 / 9
  delta: 0.12 / 9
  mu: 1 / (70 * 365)
  alpha1: (1 - 0.31) * beta * (M + C)
  alpha2: (1 - 0.67) * beta * (M + C)
  rho: 1 / immunity
  kappa: 0
  # Someone with one dose is five times as likely to get the next as someone with none. Doses that
  # go to the immune change nothing.
  eta: (doses - one_step) / (S + R + 5 * V1 + V2 / 10 + doses)
  sigma: 5 * eta
  infected_before: 1 - exp(-earlier_cases / (confirmed * earlier_share) / N)
  incidence: beta * (M + C) * (S + (1 - 0.31) * V1 + (1 - 0.67) * V2)

flows:
  - {from: S, to: V2, rate: one_step / N * S}
  - {from: V1, to: V2, rate: one_step / N * V1}
  - {from: V2, to: S, rate: V2 / immunity}
  - {from: R, to: S, rate: R / immunity}

# Infections and doses so far are taken to have fallen on people at random.
initial:
  L: first_cases / confirmed / omega1
  M: omega1 * L / (gamma1 + phi)
  C: phi * M / (gamma2 + delta)
  R: (N - L - M - C) * lasting * infected_before
  V1: (N - L - M - C - R) * lasting * earlier_doses / N * exp(-earlier_doses / N)
  V2: (N - L - M - C - R) * lasting * (1 - exp(-earlier_doses / N)) - V1
  attack_rate: infected_before + (1 - infected_before) * (L + M + C) / N

data: {source: dghs, location: Bangladesh} # or OWID, where DGHS does not cover the window
window: {start: 2020-03-07, end: 2021-06-30} # the first cases were confirmed on 8 March

inputs:
  N: {column: population, reading: start}

estimate:
  contact: {start: 0.45, bounds: [0.01, 200], prior: "log_normal(median=0.7, sigma=0.7)"}

vary:
  contact:
    knots_every: 14
    volatility: volatility
    df: normal
    susceptible: (S + (1 - 0.31) * V1 + (1 - 0.67) * V2) / N

forecast: {series: cases, method: ensemble, half_life: 24, volatility: 0.12}

what_if:
  scenarios:
    - {label: Less contact from 1 June, from: 2021-06-01, multiply: {contact: [0.9, 0.8]}}
    - {label: Doses tripled from 1 March, from: 2021-03-01, multiply: {doses: 3}}

# As the Delta wave rises: how little restriction keeps the deaths of the next 12 weeks under a limit?
# The limit is an example. Put in your own.
decide:
  days_ahead: 84
  choose:
    allowed: {multiply: contact, bounds: [0.4, 1], every: 28, meaning: "Contacts, as a share of the usual"}
  minimise: integral(1 - allowed)
  subject_to: ["final(deaths) <= 15000"]
  chance: 0.9
  outcomes: {reported deaths: final(deaths), days of contact lost: integral(1 - allowed)}
