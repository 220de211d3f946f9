format: 2
title: Ethiopia, from cases alone
notes:
  - A simple benchmark. It is no calibration to use.

model: ethiopia

parameters:
  generation: {value: 5.2, unit: days, meaning: Mean time from one infection to the next}
  confirmed: {value: 0.1, meaning: Share of infections that are confirmed}
  first_cases: {value: 500, unit: people/day, meaning: Confirmed cases at the start}
  earlier_cases: {value: 250000, unit: people, meaning: Cases confirmed before the start}
  earlier_doses: {value: 1200000, unit: doses, meaning: Doses given before the start}
  doses: {value: 35000, unit: doses/day, meaning: Doses given}

set:
  e: 1 / (0.58 * generation)
  r_a: 1 / (0.42 * generation)
  r_s: (1 - confirmed) * r_a
  delta: confirmed * r_a
  rho: 0.3
  tau: 0.75
  r_q: 0.966 / 7
  q_h: 0.034 / 7
  r_h: 1 / 9
  d: 0.004 / 7
  eta1: 0.31
  eta2: 0.67
  pi: mu * N0
  # Someone with one dose is five times as likely to get the next as someone with none. The last
  # term holds the rate finite when nearly everyone has been vaccinated.
  p1: doses / (S + 5 * V1 + 7 * doses + 1)
  p2: 5 * p1
  alpha: 1

# Infections and doses so far are taken to have fallen on people at random.
initial:
  E: first_cases / confirmed / e
  Ia: rho * e * E / r_a
  Is: (1 - rho) * e * E / r_a
  R: (N0 - E - Ia - Is) * (1 - exp(-earlier_cases / confirmed / N0))
  V1: (N0 - E - Ia - Is - R) * earlier_doses / N0 * exp(-earlier_doses / N0)
  V2: (N0 - E - Ia - Is - R) * (1 - exp(-earlier_doses / N0)) - V1

reproduction_numbers:
  R0: {meaning: "Reproduction number at the start, had nobody been immune", set: {doses: 0}}

data: {source: owid, location: Ethiopia}
window: {start: 2021-05-01, end: 2022-01-31}

inputs:
  N0: {column: population, reading: start}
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
    flow: e * E
    reporting: confirmed
    error: {family: negative_binomial, period: week, dispersion: dispersion}

cross_checks:
  doses_given:
    label: Doses given
    output: doses_given
    column: total_vaccinations
    note: >-
      Doses are an input, so this shows only that the model found people to give them to. It has
      no boosters, and gives no dose to the recovered.

estimate:
  beta: {start: 0.55, bounds: [0.01, 200], prior: "log_normal(median=0.7, sigma=0.7)"}
  confirmed: {bounds: [0.001, 1], prior: "log_normal(median=0.1, sigma=1)"}
  first_cases: {bounds: [0.001, 1e7], prior: "log_normal(median=300, sigma=3)"}

vary:
  beta: {knots_every: 14, volatility: volatility}

noise:
  dispersion:
    meaning: Overdispersion of weekly cases
    start: 0.03
    bounds: [0, 20]
    prior: "log_normal(median=0.02, sigma=1.5)"
  volatility:
    meaning: Typical change of log beta in a week
    start: 0.12
    bounds: [0, 5]
    prior: "log_normal(median=0.15, sigma=0.7)"

forecast: {series: cases, method: mechanistic}
