format: 1
title: An outbreak of any disease that passes from person to person, as SEIR
time_unit: day

# The latent period has 2 stages, since it varies less than one exponential stay would.
compartments:
  S: {meaning: Susceptible, initial: N - E1 - E2 - I - R}
  E1: {meaning: "Latent, stage 1", initial: seeded * latent_share * generation / 2, infected: true}
  E2: {meaning: "Latent, stage 2", initial: seeded * latent_share * generation / 2, infected: true}
  I: {meaning: Infectious, initial: seeded * (1 - latent_share) * generation, infected: true}
  R: {meaning: Immune after infection, initial: immune * N}

parameters:
  reproduction: {value: 1.5, meaning: Cases that one would cause if all were susceptible}
  generation: {value: 7, unit: days, meaning: Mean time from one infection to the next}
  latent_share:
    value: 0.6
    meaning: Share of that time in which a case is not yet infectious
  immune: {value: 0, meaning: Share who are immune at the start}
  seeded: {value: 1, unit: people/day, meaning: Infections at the start}
  N: {value: 1000000, unit: people, meaning: Population}

definitions:
  latent: latent_share * generation
  infectious: generation - latent
  incidence: reproduction / infectious * S * I / N

flows:
  - {from: S, to: E1, rate: incidence, infection: true}
  - {from: E1, to: E2, rate: 2 * E1 / latent}
  - {from: E2, to: I, rate: 2 * E2 / latent}
  - {from: I, to: R, rate: I / infectious}

outputs:
  infections: {integral: incidence, meaning: Infections since the start}

reproduction_numbers:
  R0: {meaning: Basic reproduction number}
