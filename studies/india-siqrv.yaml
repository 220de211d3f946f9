format: 1
title: India's first wave, with quarantine
notes:
  - >-
    The compartments are those of Dubey and Pandey, in their lockdown, when no migrants arrive.
    The window runs from the start of India's lockdown to the end of 2020. The model has no latent
    stage, which brings Rt a little nearer to 1 than a model with one would.
  - >-
    Rt is the result to use. Changes in testing, new variants and the loss of immunity are not in
    the model, so the transmission rate absorbs them, and the share of infections that is confirmed
    is no estimate of the attack rate.

model: india-siqrv

parameters:
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  generation: {value: 5.2, unit: days, meaning: Mean time from one infection to the next}
  confirmed: {value: 0.1, meaning: Share of infections that are confirmed}
  first_cases: {value: 100, unit: people/day, meaning: Confirmed cases at the start}
  earlier_cases: {value: 0, unit: people, meaning: Cases confirmed before the start}
  earlier_doses: {value: 0, unit: doses, meaning: Doses given before the start}
  doses: {value: 0, unit: doses/day, meaning: Doses given}
  protected: {value: 0.67 / 2, unit: people/dose, meaning: People whom one dose makes immune}

# docs/studies.md gives the source of each value.
set:
  beta: contact / N0
  sigma: confirmed / generation
  delta1: (1 - confirmed) / generation
  delta2: 1 / 7
  k: 0
  m: 0
  mu: 1 / (70 * 365)
  A: mu * N0
  # The last factor stops at two doses for everyone.
  gamma: protected * doses / (N0 - V + doses) * (1 - (V / (2 * protected * N0))^8)
  xi: 0
  psi: 0

# Infections and doses so far are taken to have fallen on people at random.
initial:
  I: first_cases / sigma
  R: (N0 - I) * (1 - exp(-earlier_cases / confirmed / N0))
  V: (N0 - I - R) * protected * min(earlier_doses / N0, 2)

reproduction_numbers:
  R0: {meaning: "Reproduction number at the start, had nobody been immune", set: {doses: 0}}

data: {source: owid, location: India}
window: {start: 2020-03-25, end: 2020-12-31}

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
    flow: I / generation
    reporting: confirmed
    error: {family: negative_binomial, period: week, dispersion: dispersion}

estimate:
  contact: {start: 0.22, bounds: [0.01, 200], prior: "log_normal(median=0.3, sigma=0.7)"}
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
    - {label: Less contact from 15 August, from: 2020-08-15, multiply: {contact: [0.9, 0.8]}}
