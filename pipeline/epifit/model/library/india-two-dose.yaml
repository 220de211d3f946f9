# The paper's equations (2) to (10), with the values of its Table 1. The time unit, the inflow and
# the initial state are our reading (see docs/models/india-two-dose.md).
format: 1
title: COVID-19 with two vaccine doses, and care at home or in hospital
citation: Rajbhar, Jaiswal and Dubey (2024), Tuijin Jishu / Journal of Propulsion Technology 45(3)
time_unit: year

compartments:
  X: {meaning: Susceptible, initial: N - (Y + Z + W + A + B + D + E + F)}
  Y: {meaning: Given one dose}
  Z: {meaning: Given two doses}
  W: {meaning: Exposed, infected: true}
  A: {meaning: Infectious and mildly ill, initial: 1000, infected: true}
  B: {meaning: Infectious and critically ill, infected: true}
  D: {meaning: In care at home, infected: true}
  E: {meaning: In hospital, infected: true}
  F: {meaning: Recovered}

parameters:
  N: {value: 163046161, unit: people, meaning: Population}
  mu: {value: 1 / 70, unit: 1/year, meaning: Birth and natural death rate}
  beta: {value: 1.0e-6, unit: 1/(person year), meaning: Transmission rate}
  delta: {value: 0.64, unit: 1/year, meaning: First-dose rate}
  epsilon: {value: 0.095, unit: 1/year, meaning: Return to susceptible after one dose}
  zeta: {value: 0.001, unit: 1/year, meaning: Second-dose rate}
  theta: {value: 0.8, unit: 1/year, meaning: Passage to recovered after two doses}
  delta1: {value: 0.007, unit: 1/year, meaning: Progression from exposed to mild}
  delta2: {value: 3.05e-5, unit: 1/year, meaning: Progression from exposed to critical}
  chi: {value: 0.3, unit: 1/year, meaning: Progression from mild to critical}
  gamma: {value: 0.99, unit: 1/year, meaning: Passage from mild to care at home}
  pi: {value: 0.02, unit: 1/year, meaning: Recovery rate when mild}
  upsilon: {value: 0.13, unit: 1/year, meaning: Passage from critical to care at home}
  xi: {value: 0.87, unit: 1/year, meaning: Admission rate when critical}
  varpi: {value: 0.125, unit: 1/year, meaning: Death rate when critical}
  rho: {value: 1 / 42, unit: 1/year, meaning: Recovery rate at home}
  sigma: {value: 1 / 21, unit: 1/year, meaning: Recovery rate in hospital}

flows:
  - {to: X, rate: mu * N}

  - {from: X, to: Y, rate: delta * X}
  - {from: Y, to: X, rate: epsilon * Y}
  - {from: Y, to: Z, rate: zeta * Y}
  - {from: Z, to: F, rate: theta * Z}

  - {from: X, to: W, rate: beta * X * (A + B), infection: true}

  - {from: W, to: A, rate: delta1 * W}
  - {from: W, to: B, rate: delta2 * W}
  - {from: A, to: B, rate: chi * A}
  - {from: A, to: D, rate: gamma * A}
  - {from: A, to: F, rate: pi * A}
  - {from: B, to: D, rate: upsilon * B}
  - {from: B, to: E, rate: xi * B}
  - {from: D, to: F, rate: rho * D}
  - {from: E, to: F, rate: sigma * E}
  # Each death from the disease is replaced by a birth, which keeps N constant.
  - {from: B, to: X, rate: varpi * B}

  - {from: X, rate: mu * X}
  - {from: Y, rate: mu * Y}
  - {from: Z, rate: mu * Z}
  - {from: W, rate: mu * W}
  - {from: A, rate: mu * A}
  - {from: B, rate: mu * B}
  - {from: D, rate: mu * D}
  - {from: E, rate: mu * E}
  - {from: F, rate: mu * F}

outputs:
  onsets: {integral: (delta1 + delta2) * W, meaning: People who became infectious since the start}

reproduction_numbers:
  R0: {meaning: Reproduction number without vaccination, set: {delta: 0}}
  Rv: {meaning: Reproduction number once vaccination has reached its steady state (the paper's R0)}
