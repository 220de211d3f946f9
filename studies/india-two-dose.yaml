format: 1
title: India's Delta wave, with two vaccine doses
notes:
  - >-
    The compartments are those of Rajbhar, Jaiswal and Dubey, with time in days. The window runs
    from India's first doses to the end of its second wave. The model's vaccinated cannot be
    infected, so they stand for those whom a dose has protected.
  - >-
    Rt is the result to use. Changes in testing, new variants and the loss of immunity are not in
    the model, so the transmission rate absorbs them, and the share of infections that is confirmed
    is no estimate of the attack rate.

model: india-two-dose
time_unit: day

parameters:
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  generation: {value: 5.2, unit: days, meaning: Mean time from one infection to the next}
  confirmed: {value: 0.1, meaning: Share of infections that are confirmed}
  first_cases: {value: 15000, unit: people/day, meaning: Confirmed cases at the start}
  earlier_cases: {value: 0, unit: people, meaning: Cases confirmed before the start}
  earlier_doses: {value: 0, unit: doses, meaning: Doses given before the start}
  doses: {value: 2000000, unit: doses/day, meaning: Doses given}
  protected: {value: 0.67 / 2, unit: people/dose, meaning: People whom one dose makes immune}

# docs/studies.md gives the source of each value.
set:
  N: 1.38e9
  beta: contact / N
  delta1: 1 / (0.58 * generation)
  delta2: 0
  pi: 0.976 / (0.42 * generation)
  chi: 0.024 / (0.42 * generation)
  gamma: 0
  upsilon: 0.13 / 2
  xi: 0.87 / 2
  varpi: 0
  rho: 1 / 7
  sigma: 1 / 9
  mu: 1 / (70 * 365)
  # The last factor stops at two doses for everyone.
  delta: protected * doses / (N - Y - Z + doses) * (1 - ((Y + Z) / (2 * protected * N))^8)
  zeta: 1 / 84
  epsilon: 0
  theta: 0

# Infections and doses so far are taken to have fallen on people at random.
initial:
  W: first_cases / confirmed / delta1
  A: delta1 * W / (pi + chi)
  B: chi * A / (upsilon + xi)
  F: (N - W - A - B) * (1 - exp(-earlier_cases / confirmed / N))
  Y: (N - W - A - B - F) * protected * min(earlier_doses / N, 2)

reproduction_numbers:
  R0: {meaning: "Reproduction number at the start, had nobody been immune", set: {doses: 0}}

data: {source: owid, location: India}
window: {start: 2021-01-16, end: 2021-07-31}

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
    flow: delta1 * W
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

what_if:
  scenarios:
    - {label: Less contact from 1 April, from: 2021-04-01, multiply: {contact: [0.9, 0.8]}}
    - {label: Doses doubled from 1 March, from: 2021-03-01, multiply: {doses: 2}}
