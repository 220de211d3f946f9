# The paper's equations (2), with the values of its Table 2 and the start of its section 4.1.
format: 1
title: COVID-19 with two vaccine doses, quarantine and hospital care
citation: Sharbayta, Desta and Abdi, medRxiv, doi:10.1101/2022.03.22.22272758
time_unit: day

compartments:
  S: {meaning: Susceptible, initial: N0 - (V1 + V2 + E + Ia + Is + Q + H + R)}
  V1: {meaning: Given one dose, initial: 20385}
  V2: {meaning: Given two doses}
  E: {meaning: Exposed, initial: 1400, infected: true}
  Ia: {meaning: Infectious without symptoms, initial: 775, infected: true}
  Is: {meaning: Infectious with symptoms, initial: 620, infected: true}
  Q: {meaning: In quarantine, infected: true}
  H: {meaning: In hospital, infected: true}
  R: {meaning: Recovered, initial: 946}

parameters:
  N0: {value: 114963588, unit: people, meaning: Population at the start}
  pi: {value: 4646, unit: people/day, meaning: Recruitment}
  mu: {value: 1 / (67.8 * 365), unit: 1/day, meaning: Natural death rate}
  p1: {value: 8.157e-7, unit: 1/day, meaning: First-dose rate}
  p2: {value: 0.974, unit: 1/day, meaning: Second-dose rate}
  beta: {value: 0.513, unit: 1/day, meaning: Transmission rate}
  tau: {value: 0.116, meaning: Relative infectiousness without symptoms}
  eta1: {value: 0.8, meaning: Efficacy of one dose}
  eta2: {value: 0.95, meaning: Efficacy of two doses}
  alpha: {value: 0.14, unit: 1/day, meaning: Inverse of the wait for the second dose}
  rho: {value: 0.112, meaning: Share of infections without symptoms}
  e: {value: 0.2071, unit: 1/day, meaning: Inverse of the incubation period}
  r_s: {value: 1.89e-7, unit: 1/day, meaning: Recovery rate with symptoms}
  r_a: {value: 0.0148, unit: 1/day, meaning: Recovery rate without symptoms}
  r_q: {value: 0.0356, unit: 1/day, meaning: Recovery rate in quarantine}
  r_h: {value: 0.213, unit: 1/day, meaning: Recovery rate in hospital}
  delta: {value: 0.453, unit: 1/day, meaning: Quarantine rate}
  d: {value: 0.177, unit: 1/day, meaning: Death rate from the disease}
  q_h: {value: 0.999, unit: 1/day, meaning: Admission rate from quarantine}

definitions:
  N: S + V1 + V2 + E + Ia + Is + Q + H + R
  force: beta * (tau * Ia + Is) / (N - Q - H)

flows:
  - {to: S, rate: pi}

  - {from: S, to: V1, rate: p1 * S}
  - {from: V1, to: V2, rate: alpha * p2 * V1}

  - {from: S, to: E, rate: force * S, infection: true}
  - {from: V1, to: E, rate: (1 - eta1) * force * V1, infection: true}
  - {from: V2, to: E, rate: (1 - eta2) * force * V2, infection: true}

  - {from: E, to: Ia, rate: rho * e * E}
  - {from: E, to: Is, rate: (1 - rho) * e * E}
  - {from: Is, to: Q, rate: delta * Is}
  - {from: Q, to: H, rate: q_h * Q}

  - {from: Ia, to: R, rate: r_a * Ia}
  - {from: Is, to: R, rate: r_s * Is}
  - {from: Q, to: R, rate: r_q * Q}
  - {from: H, to: R, rate: r_h * H}

  - {from: S, rate: mu * S}
  - {from: V1, rate: mu * V1}
  - {from: V2, rate: mu * V2}
  - {from: E, rate: mu * E}
  - {from: Ia, rate: mu * Ia}
  - {from: Is, rate: (mu + d) * Is}
  - {from: Q, rate: (mu + d) * Q}
  - {from: H, rate: (mu + d) * H}
  - {from: R, rate: mu * R}

outputs:
  symptomatic_days: {integral: Is, meaning: Person-days spent infectious with symptoms}
  vaccinated_days: {integral: V1 + V2, meaning: Person-days spent vaccinated}
  doses_given: {integral: p1 * S + alpha * p2 * V1, meaning: First and second doses given}

reproduction_numbers:
  R0: {meaning: Reproduction number without vaccination, set: {p1: 0, p2: 0}}
  Rv: {meaning: Reproduction number once vaccination has reached its steady state}
