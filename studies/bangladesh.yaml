format: 1
title: Bangladesh, with transmission that follows the waves
notes:
  - >-
    The compartments and the window are those of Kuddus, Mohiuddin, Paul and Rahman, with time in
    days. The clinical rates come from the literature, doses from the data, and the transmission
    rate is free to drift. Vaccinated people are infected by contact, not at a constant rate.
  - >-
    Rt is the result to use. Changes in testing, new variants and the loss of immunity are not in
    the model, so the transmission rate absorbs them, and the share of infections that is confirmed
    is no estimate of the attack rate. The first weeks show testing being scaled up as much as
    they show transmission.

model: bangladesh
time_unit: day

parameters:
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  generation: {value: 5.2, unit: days, meaning: "Mean time from one infection to the next, by a mild case"}
  confirmed: {value: 0.1, meaning: Share of infections that are confirmed}
  first_cases: {value: 100, unit: people/day, meaning: Confirmed cases at the start}
  earlier_cases: {value: 0, unit: people, meaning: Cases confirmed before the start}
  earlier_doses: {value: 0, unit: doses, meaning: Doses given before the start}
  doses: {value: 20000, unit: doses/day, meaning: Doses given}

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
  rho: 0
  kappa: 0
  # Someone with one dose is five times as likely to get the next as someone with none. The last
  # term holds the rate finite when nearly everyone has been vaccinated.
  eta: doses / (S + 5 * V1 + 7 * doses + 1)
  sigma: 5 * eta

# Infections and doses so far are taken to have fallen on people at random.
initial:
  L: first_cases / confirmed / omega1
  M: omega1 * L / (gamma1 + phi)
  C: phi * M / (gamma2 + delta)
  R: (N - L - M - C) * (1 - exp(-earlier_cases / confirmed / N))
  V1: (N - L - M - C - R) * earlier_doses / N * exp(-earlier_doses / N)
  V2: (N - L - M - C - R) * (1 - exp(-earlier_doses / N)) - V1

reproduction_numbers:
  R0: {meaning: "Reproduction number at the start, had nobody been immune", set: {doses: 0}}

data: {source: dghs, location: Bangladesh} # or OWID, where DGHS does not cover the window
window: {start: 2020-03-07, end: 2021-06-30} # the first cases were confirmed on 8 March

inputs:
  N: {column: population, reading: start}
  earlier_cases: {column: total_cases, reading: start, blanks: zero}
  earlier_doses: {column: total_vaccinations, reading: start, blanks: zero}
  doses: {column: total_vaccinations, reading: total, period: 14, blanks: zero}

observe:
  cases:
    label: Confirmed cases
    column: total_cases
    reading: total
    zeros: missing
    falls: missing
    flow: (omega1 + omega2) * L
    reporting: confirmed
    error: {family: negative_binomial, period: week, dispersion: dispersion}

estimate:
  contact: {start: 0.45, bounds: [0.01, 200], prior: "log_normal(median=0.7, sigma=0.7)"}
  confirmed: {bounds: [0.001, 1], prior: "log_normal(median=0.1, sigma=1)"}
  first_cases: {bounds: [0.001, 1e7], prior: "log_normal(median=300, sigma=3)"}

vary:
  contact: {knots_every: 14, volatility: volatility}

noise:
  dispersion:
    meaning: Overdispersion of weekly cases
    start: 0.03
    bounds: [0, 20]
    prior: "log_normal(median=0.02, sigma=1.5)"
  volatility:
    meaning: Typical change of the log of the transmission rate in a week
    start: 0.12
    bounds: [0, 5]
    prior: "log_normal(median=0.15, sigma=0.7)"

forecast: {series: cases}

what_if:
  scenarios:
    - {label: Less contact from 1 June, from: 2021-06-01, multiply: {contact: [0.9, 0.8]}}
    - {label: Doses tripled from 1 March, from: 2021-03-01, multiply: {doses: 3}}
