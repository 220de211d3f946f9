format: 1
title: SEIR in a closed population
time_unit: day

compartments:
  S: {meaning: Susceptible, initial: N - E - I - R}
  E: {meaning: Infected but not yet infectious, initial: E0, infected: true}
  I: {meaning: Infectious, initial: I0, infected: true}
  R: {meaning: Removed}

parameters:
  beta: {value: 0.5, unit: 1/day, meaning: Transmission rate}
  sigma: {value: 0.25, unit: 1/day, meaning: Rate of becoming infectious}
  gamma: {value: 0.2, unit: 1/day, meaning: Recovery rate}
  N: {value: 1000000, unit: people, meaning: Population}
  E0: {value: 0, unit: people, meaning: Exposed at the start}
  I0: {value: 1, unit: people, meaning: Infectious at the start}

flows:
  - {from: S, to: E, rate: beta * S * I / N, infection: true}
  - {from: E, to: I, rate: sigma * E}
  - {from: I, to: R, rate: gamma * I}

outputs:
  infections: {integral: beta * S * I / N, meaning: Infections since the start}
  onsets: {integral: sigma * E, meaning: People who became infectious since the start}

reproduction_numbers:
  R0: {meaning: Basic reproduction number}
