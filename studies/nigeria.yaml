format: 2
extends: common/covid.yaml
title: Nigeria's Delta and Omicron waves, with two vaccine doses
notes:
  - >-
    The compartments are those of Ayoola, Kolawole and Popoola, with contact divided by the
    population. The window holds the two waves that Nigeria had while it was vaccinating. The
    model's vaccinated cannot be infected, so they stand for those whom a dose has protected.
  - >-
    Immunity wanes, and boosters restore it. Reports alone bound the share ever infected only
    loosely, and every scenario carries that width. Add serosurveys to narrow it.

model: nigeria

parameters:
  N: {value: 206000000, unit: people, meaning: Population}
  contact: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  first_cases: {value: 100}
  doses: {value: 50000}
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
  # The last factor stops where all whom a vaccine can protect are protected.
  eta: >-
    protected * (doses + one_step) / (N - V1 - V2 + doses)
    * max(0, 1 - ((V1 + V2) / (2 * protected * (S + V1 + V2 + R)))^8)
  sigma: 1 / 84
  omega: 1 / immunity
  Lambda: 0
  infected_before: 1 - exp(-earlier_cases / (confirmed * earlier_share) / N)
  incidence: alpha * S * I

flows:
  - {from: V2, to: S, rate: V2 / immunity}
  - {from: R, to: S, rate: R / immunity}

# Infections and doses so far are taken to have fallen on people at random.
initial:
  E: first_cases / confirmed / rho
  I: rho * E / (phi + tau)
  R: (N - E - I) * lasting * infected_before
  V1: (N - E - I - R) * lasting * protected * min(earlier_doses / N, 2)
  attack_rate: infected_before + (1 - infected_before) * (E + I) / N

data: {source: owid, location: Nigeria}
window: {start: 2021-06-05, end: 2022-02-26}

inputs:
  N: {column: population, reading: start}

estimate:
  contact: {start: 0.45, bounds: [0.01, 200], prior: "log_normal(median=0.7, sigma=0.7)"}

vary:
  contact:
    knots_every: 14
    volatility: volatility
    df: normal
    susceptible: S / N

what_if:
  scenarios:
    - {label: Less contact from 10 December, from: 2021-12-10, multiply: {contact: [0.9, 0.8]}}
    - {label: Doses tripled from 1 October, from: 2021-10-01, multiply: {doses: 3}}
