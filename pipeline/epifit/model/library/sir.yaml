format: 1
title: SIR in a closed population
citation: Kermack and McKendrick (1927), Proceedings of the Royal Society A 115, 700-721
time_unit: day

compartments:
  S: {meaning: Susceptible, initial: N - I - R}
  I: {meaning: Infectious, initial: I0, infected: true}
  R: {meaning: Removed}

parameters:
  beta: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  gamma: {value: 0.2, unit: 1/day, meaning: Recovery rate}
  N: {value: 1000000, unit: people, meaning: Population}
  I0: {value: 1, unit: people, meaning: Infectious at the start}

flows:
  - {from: S, to: I, rate: beta * S * I / N, infection: true}
  - {from: I, to: R, rate: gamma * I}

outputs:
  infections: {integral: beta * S * I / N, meaning: Infections since the start}

reproduction_numbers:
  R0: {meaning: Basic reproduction number}
