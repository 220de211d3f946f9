# The paper's equations (2), with the values of its Table 1. Its beta is recruitment, and its alpha
# is contact. The initial state is ours (see docs/models/nigeria.md).
format: 1
title: COVID-19 with two vaccine doses and quarantine
citation: Ayoola, Kolawole and Popoola (2022), Tanzania Journal of Science 48(2), doi:10.4314/tjs.v48i2.23
time_unit: day

compartments:
  S: {meaning: Susceptible, initial: beta / mu - (V1 + V2 + E + I + Q + R)}
  V1: {meaning: Given one dose}
  V2: {meaning: Given two doses}
  E: {meaning: Exposed, infected: true}
  I: {meaning: Infectious, initial: 1000, infected: true}
  Q: {meaning: In quarantine, infected: true}
  R: {meaning: Recovered}

parameters:
  beta: {value: 68597.853, unit: people/day, meaning: Recruitment}
  mu: {value: 0.0003205, unit: 1/day, meaning: Natural death rate}
  alpha: {value: 1.12, unit: 1/(person day), meaning: Contact rate}
  rho: {value: 1 / 8, unit: 1/day, meaning: Progression from exposed to infectious}
  phi: {value: 1.923e-3, unit: 1/day, meaning: Quarantine rate}
  tau: {value: 0.1, unit: 1/day, meaning: Recovery rate when infectious}
  k: {value: 0.0701, unit: 1/day, meaning: Recovery rate in quarantine}
  delta: {value: 0.018, unit: 1/day, meaning: Death rate from the disease}
  eta: {value: 0.4, unit: 1/day, meaning: First-dose rate}
  omega: {value: 0.2, unit: 1/day, meaning: Return to susceptible after one dose}
  sigma: {value: 0.5, unit: 1/day, meaning: Second-dose rate}
  Lambda: {value: 0.02, unit: 1/day, meaning: Passage to recovered after two doses}

flows:
  - {to: S, rate: beta}

  - {from: S, to: V1, rate: eta * S}
  - {from: V1, to: S, rate: omega * V1}
  - {from: V1, to: V2, rate: sigma * V1}
  - {from: V2, to: R, rate: Lambda * V2}

  - {from: S, to: E, rate: alpha * S * I, infection: true}

  - {from: E, to: I, rate: rho * E}
  - {from: I, to: Q, rate: phi * I}
  - {from: I, to: R, rate: tau * I}
  - {from: Q, to: R, rate: k * Q}

  - {from: S, rate: mu * S}
  - {from: V1, rate: mu * V1}
  - {from: V2, rate: mu * V2}
  - {from: E, rate: mu * E}
  - {from: I, rate: (mu + delta) * I}
  - {from: Q, rate: (mu + delta) * Q}
  - {from: R, rate: mu * R}

outputs:
  onsets: {integral: rho * E, meaning: People who became infectious since the start}

reproduction_numbers:
  R0: {meaning: Reproduction number without vaccination, set: {eta: 0}}
  Rv: {meaning: Reproduction number once vaccination has reached its steady state (the paper's R0)}
