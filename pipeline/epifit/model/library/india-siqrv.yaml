# The paper's equations (2.1) to (2.5), with the values of its Table 2. Its lockdown is m = 0. The
# initial state is ours (see docs/models/india-siqrv.md).
format: 1
title: COVID-19 with migration, contact tracing, quarantine and vaccination
citation: Dubey and Pandey (2023), International Journal of Food and Nutritional Sciences 12(1), 2835-2850
time_unit: day

compartments:
  S: {meaning: Susceptible, initial: N0 - (I + Q + R + V)}
  I: {meaning: Infectious, initial: 1000, infected: true}
  Q: {meaning: In quarantine, infected: true}
  R: {meaning: Recovered}
  V: {meaning: Vaccinated}

parameters:
  N0: {value: 1.3964e9, unit: people, meaning: Population at the start}
  A: {value: 67302, unit: people/day, meaning: Recruitment}
  mu: {value: 2.0e-5, unit: 1/day, meaning: Natural death rate}
  m: {value: 2500, unit: people/day, meaning: Migrants}
  theta: {value: 0.9, meaning: Share of migrants who are infected}
  beta: {value: 2.1e-8, unit: 1/(person day), meaning: Transmission rate}
  k: {value: 0.5, meaning: Share of new infections that are traced into quarantine}
  sigma: {value: 0.59, unit: 1/day, meaning: Quarantine rate}
  delta1: {value: 0.4, unit: 1/day, meaning: Recovery rate when infectious}
  delta2: {value: 0.4, unit: 1/day, meaning: Recovery rate in quarantine}
  alpha1: {value: 1.78e-5, unit: 1/day, meaning: Death rate when infectious}
  alpha2: {value: 1.78e-5, unit: 1/day, meaning: Death rate in quarantine}
  gamma: {value: 0.0002, unit: 1/day, meaning: Vaccination rate of the susceptible}
  xi: {value: 0.9, unit: 1/day, meaning: Vaccination rate of the recovered}
  psi: {value: 1, unit: 1/day, meaning: Return to susceptible after vaccination}

flows:
  - {to: S, rate: A}
  - {to: S, rate: (1 - theta) * m}
  - {to: I, rate: theta * m}

  - {from: S, to: I, rate: (1 - k) * beta * S * I, infection: true}
  - {from: S, to: Q, rate: k * beta * S * I, infection: true}

  - {from: I, to: Q, rate: sigma * I}
  - {from: I, to: R, rate: delta1 * I}
  - {from: Q, to: R, rate: delta2 * Q}

  - {from: S, to: V, rate: gamma * S}
  - {from: R, to: V, rate: xi * R}
  - {from: V, to: S, rate: psi * V}

  - {from: S, rate: mu * S}
  - {from: I, rate: (mu + alpha1) * I}
  - {from: Q, rate: (mu + alpha2) * Q}
  - {from: R, rate: mu * R}
  - {from: V, rate: mu * V}

outputs:
  infections: {integral: beta * S * I, meaning: Infections within the country since the start}

reproduction_numbers:
  R0: {meaning: Reproduction number without vaccination or migration, set: {m: 0, gamma: 0}}
  Rv: {meaning: Reproduction number with vaccination and no migration (the paper's R0), set: {m: 0}}
