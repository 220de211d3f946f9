format: 1
title: Nigeria's Delta and Omicron waves, with two vaccine doses
notes:
  - >-
    The compartments are those of Ayoola, Kolawole and Popoola, with contact divided by the
    population. The window holds the two waves that Nigeria had while it was vaccinating. The
    model's vaccinated cannot be infected, so they stand for those whom a dose has protected.
  - >-
    Rt is the result to use. Changes in testing, new variants and the loss of immunity are not in
    the model, so the transmission rate absorbs them, and the share of infections that is confirmed
    is no estimate of the attack rate.

model: nigeria

parameters:
  N: {value: 206000000, unit: people, meaning: Population}
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  generation: {value: 5.2, unit: days, meaning: Mean time from one infection to the next}
  confirmed: {value: 0.1, meaning: Share of infections that are confirmed}
  first_cases: {value: 100, unit: people/day, meaning: Confirmed cases at the start}
  earlier_cases: {value: 0, unit: people, meaning: Cases confirmed before the start}
  earlier_doses: {value: 0, unit: doses, meaning: Doses given before the start}
  doses: {value: 50000, unit: doses/day, meaning: Doses given}
  protected: {value: 0.67 / 2, unit: people/dose, meaning: People whom one dose makes immune}

# docs/studies.md gives the source of each value.
set:
  alpha: contact / N
  rho: 1 / (0.58 * generation)
  phi: confirmed / (0.42 * generation)
  tau: (1 - confirmed) / (0.42 * generation)
  k: 1 / 7
  delta: 0
  mu: 1 / (55 * 365)
  beta: mu * N
  # The last factor stops at two doses for everyone.
  eta: protected * doses / (N - V1 - V2 + doses) * (1 - ((V1 + V2) / (2 * protected * N))^8)
  sigma: 1 / 84
  omega: 0
  Lambda: 0

# Infections and doses so far are taken to have fallen on people at random.
initial:
  E: first_cases / confirmed / rho
  I: rho * E / (phi + tau)
  R: (N - E - I) * (1 - exp(-earlier_cases / confirmed / N))
  V1: (N - E - I - R) * protected * min(earlier_doses / N, 2)

reproduction_numbers:
  R0: {meaning: "Reproduction number at the start, had nobody been immune", set: {doses: 0}}

data: {source: owid, location: Nigeria}
window: {start: 2021-06-05, end: 2022-02-26}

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
    flow: rho * E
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
    - {label: Less contact from 10 December, from: 2021-12-10, multiply: {contact: [0.9, 0.8]}}
    - {label: Doses tripled from 1 October, from: 2021-10-01, multiply: {doses: 3}}
