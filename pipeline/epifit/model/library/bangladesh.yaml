# The paper's equations (2) to (8), with the values of its Table 1. The table says "per year" and
# the paper gives no initial state: the month and M(0) = 3 are inferred (see docs/models/bangladesh.md).
format: 1
title: COVID-19 with two vaccine doses, mild and critical cases
citation: Kuddus, Mohiuddin, Paul and Rahman (2024), PLoS ONE 19(11), e0312780
time_unit: month

compartments:
  S: {meaning: Susceptible, initial: N - (V1 + V2 + L + M + C + R)}
  V1: {meaning: Given one dose}
  V2: {meaning: Given two doses}
  L: {meaning: Latent, infected: true}
  M: {meaning: Infectious and mildly ill, initial: 3, infected: true}
  C: {meaning: Infectious and critically ill, infected: true}
  R: {meaning: Recovered}

parameters:
  N: {value: 164689383, unit: people, meaning: Population}
  mu: {value: 1 / 70, unit: 1/month, meaning: Birth and natural death rate}
  beta: {value: 2.34e-6, unit: 1/(person month), meaning: Transmission rate}
  omega1: {value: 0.013, unit: 1/month, meaning: Progression from latent to mild}
  omega2: {value: 0.00731, unit: 1/month, meaning: Progression from latent to critical}
  gamma1: {value: 0.02, unit: 1/month, meaning: Recovery rate when mild}
  gamma2: {value: 0.01, unit: 1/month, meaning: Recovery rate when critical}
  phi: {value: 0.3, unit: 1/month, meaning: Progression from mild to critical}
  rho: {value: 0.2, unit: 1/month, meaning: Return to susceptible after one dose}
  delta: {value: 0.125, unit: 1/month, meaning: Death rate when critical}
  eta: {value: 0.77, unit: 1/month, meaning: First-dose rate}
  alpha1: {value: 0.0052, unit: 1/month, meaning: Passage to latent after one dose}
  alpha2: {value: 0.0203, unit: 1/month, meaning: Passage to latent after two doses}
  sigma: {value: 0.49, unit: 1/month, meaning: Second-dose rate}
  kappa: {value: 0.8, unit: 1/month, meaning: Passage to recovered after two doses}

flows:
  - {to: S, rate: mu * N}

  - {from: S, to: V1, rate: eta * S}
  - {from: V1, to: S, rate: rho * V1}
  - {from: V1, to: V2, rate: sigma * V1}
  - {from: V2, to: R, rate: kappa * V2}

  - {from: S, to: L, rate: beta * S * (M + C), infection: true}
  # These two infect even when nobody is infectious.
  - {from: V1, to: L, rate: alpha1 * V1}
  - {from: V2, to: L, rate: alpha2 * V2}

  - {from: L, to: M, rate: omega1 * L}
  - {from: L, to: C, rate: omega2 * L}
  - {from: M, to: C, rate: phi * M}
  - {from: M, to: R, rate: gamma1 * M}
  - {from: C, to: R, rate: gamma2 * C}
  # Each death from the disease is replaced by a birth, which keeps N constant.
  - {from: C, to: S, rate: delta * C}

  - {from: S, rate: mu * S}
  - {from: V1, rate: mu * V1}
  - {from: V2, rate: mu * V2}
  - {from: L, rate: mu * L}
  - {from: M, rate: mu * M}
  - {from: C, rate: mu * C}
  - {from: R, rate: mu * R}

outputs:
  onset_rate: {value: (omega1 + omega2) * L, meaning: People becoming infectious per month}
  onsets: {integral: (omega1 + omega2) * L, meaning: People who became infectious since the start}

reproduction_numbers:
  R0: {meaning: Reproduction number without vaccination, set: {eta: 0}}
  Rv: {meaning: Reproduction number once vaccination has reached its steady state (the paper's R0)}
