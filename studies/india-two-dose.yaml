format: 2
extends: common/covid.yaml
title: India's Delta wave, with two vaccine doses
notes:
  - >-
    The compartments are those of Rajbhar, Jaiswal and Dubey, with time in days. The window runs
    from India's first doses to the end of its second wave. The model's vaccinated cannot be
    infected, so they stand for those whom a dose has protected.
  - >-
    Immunity wanes, and boosters restore it. Reports alone bound the share ever infected only
    loosely, and every scenario carries that width. Add serosurveys to narrow it.

model: india-two-dose
time_unit: day

parameters:
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  first_cases: {value: 15000}
  doses: {value: 2000000}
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
  # The last factor stops where all whom a vaccine can protect are protected.
  delta: >-
    protected * (doses + one_step) / (N - Y - Z + doses)
    * max(0, 1 - ((Y + Z) / (2 * protected * (X + Y + Z + F)))^8)
  zeta: 1 / 84
  epsilon: 1 / immunity
  theta: 0
  infected_before: 1 - exp(-earlier_cases / (confirmed * earlier_share) / N)
  incidence: beta * X * (A + B)

flows:
  - {from: Z, to: X, rate: Z / immunity}
  - {from: F, to: X, rate: F / immunity}

# Infections and doses so far are taken to have fallen on people at random.
initial:
  W: first_cases / confirmed / delta1
  A: delta1 * W / (pi + chi)
  B: chi * A / (upsilon + xi)
  F: (N - W - A - B) * lasting * infected_before
  Y: (N - W - A - B - F) * lasting * protected * min(earlier_doses / N, 2)
  attack_rate: infected_before + (1 - infected_before) * (W + A + B) / N

data: {source: owid, location: India}
window: {start: 2021-01-16, end: 2021-07-31}

inputs:
  N: {column: population, reading: start}

estimate:
  contact: {start: 0.45, bounds: [0.01, 200], prior: "log_normal(median=0.7, sigma=0.7)"}

vary:
  contact:
    knots_every: 14
    volatility: volatility
    df: normal
    susceptible: X / N

what_if:
  scenarios:
    - {label: Less contact from 1 April, from: 2021-04-01, multiply: {contact: [0.9, 0.8]}}
    - {label: Doses doubled from 1 March, from: 2021-03-01, multiply: {doses: 2}}
