format: 2
extends: common/covid.yaml
title: Ethiopia, with transmission that follows the waves
notes:
  - >-
    The compartments and the window are those of Sharbayta, Desta and Abdi. The clinical rates come
    from the literature, doses from the data, and the transmission rate is free to drift.
  - >-
    Immunity wanes, and boosters restore it. Reports alone bound the share ever infected only
    loosely, and every scenario carries that width. Add serosurveys to narrow it.

model: ethiopia

parameters:
  first_cases: {value: 500}
  earlier_cases: {value: 250000}
  earlier_doses: {value: 1200000}
  doses: {value: 35000}

# docs/studies.md gives the source of each value.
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
  p1: (doses - one_step) / (S + R + 5 * V1 + V2 / 10 + doses)
  p2: 5 * p1
  alpha: 1
  infected_before: 1 - exp(-earlier_cases / (confirmed * earlier_share) / N0)
  incidence: force * (S + (1 - eta1) * V1 + (1 - eta2) * V2)

flows:
  - {from: S, to: V2, rate: one_step / N0 * S}
  - {from: V1, to: V2, rate: one_step / N0 * V1}
  - {from: V1, to: S, rate: V1 / immunity}
  - {from: V2, to: S, rate: V2 / immunity}
  - {from: R, to: S, rate: R / immunity}

# Infections and doses so far are taken to have fallen on people at random.
initial:
  E: first_cases / confirmed / e
  Ia: rho * e * E / r_a
  Is: (1 - rho) * e * E / r_a
  R: (N0 - E - Ia - Is) * lasting * infected_before
  V1: (N0 - E - Ia - Is - R) * lasting * earlier_doses / N0 * exp(-earlier_doses / N0)
  V2: (N0 - E - Ia - Is - R) * lasting * (1 - exp(-earlier_doses / N0)) - V1
  attack_rate: infected_before + (1 - infected_before) * (E + Ia + Is) / N0

data: {source: owid, location: Ethiopia}
window: {start: 2021-05-01, end: 2022-01-31}

inputs:
  N0: {column: population, reading: start}

cross_checks:
  doses_given:
    label: Doses given
    flow: p1 * (S + R + 5 * V1 + V2 / 10) + one_step * N / N0
    column: total_vaccinations
    note: >-
      Doses are an input, so this shows only that the model gave them all out. Those that go to
      the immune change nothing.

estimate:
  beta: {start: 0.55, bounds: [0.01, 200], prior: "log_normal(median=0.7, sigma=0.7)"}

vary:
  beta:
    knots_every: 14
    volatility: volatility
    df: normal
    susceptible: (S + (1 - eta1) * V1 + (1 - eta2) * V2) / N

noise:
  volatility: {meaning: Typical change of log beta in a week}

forecast: {series: cases, method: ensemble, half_life: 24, volatility: 0.12}

what_if:
  scenarios:
    - {label: Less contact from 15 December, from: 2021-12-15, multiply: {beta: [0.9, 0.8]}}
    - {label: Doses tripled from 1 October, from: 2021-10-01, multiply: {doses: 3}}

# Looking back at the Omicron wave: in which weeks would a small budget of restrictions have saved most lives?
decide:
  from: 2021-11-23
  until: 2022-01-31
  choose:
    contact: {multiply: beta, bounds: [0.8, 1], every: 7, meaning: "Contacts, as a share of the usual"}
  minimise: final(deaths)
  subject_to: ["integral(1 - contact) <= 2.8"]  # as much as two weeks with a fifth fewer contacts
  outcomes: {reported deaths: final(deaths)}
