format: 2
extends: common/covid.yaml
title: India's first wave, with quarantine
notes:
  - >-
    The compartments are those of Dubey and Pandey, in their lockdown, when no migrants arrive.
    The window runs from the start of India's lockdown to the end of 2020. The model has no latent
    stage, which brings Rt a little nearer to 1 than a model with one would.
  - >-
    Immunity wanes, and boosters restore it. Reports alone bound the share ever infected only
    loosely, and every scenario carries that width. Add serosurveys to narrow it.

model: india-siqrv

parameters:
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  first_cases: {value: 100}
  doses: {value: 0}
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
  # The last factor stops where all whom a vaccine can protect are protected.
  gamma: >-
    protected * (doses + one_step) / (N0 - V + doses)
    * max(0, 1 - (V / (2 * protected * (S + V + R)))^8)
  xi: 0
  psi: 1 / immunity
  infected_before: 1 - exp(-earlier_cases / (confirmed * earlier_share) / N0)
  incidence: beta * S * I

flows:
  - {from: R, to: S, rate: R / immunity}

# Infections and doses so far are taken to have fallen on people at random.
initial:
  I: first_cases / sigma
  R: (N0 - I) * lasting * infected_before
  V: (N0 - I - R) * lasting * protected * min(earlier_doses / N0, 2)
  attack_rate: infected_before + (1 - infected_before) * I / N0

data: {source: owid, location: India}
window: {start: 2020-03-25, end: 2020-12-31}

inputs:
  N0: {column: population, reading: start}

estimate:
  contact: {start: 0.22, bounds: [0.01, 200], prior: "log_normal(median=0.3, sigma=0.7)"}

vary:
  contact:
    knots_every: 14
    volatility: volatility
    df: normal
    susceptible: S / N0

what_if:
  scenarios:
    - {label: Less contact from 15 August, from: 2020-08-15, multiply: {contact: [0.9, 0.8]}}
