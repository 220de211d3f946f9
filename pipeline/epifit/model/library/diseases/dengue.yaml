format: 1
title: Dengue, as a Ross-Macdonald model of people and mosquitoes
time_unit: day

# Mosquitoes are counted as shares of all of them. Only a person's infection is marked as one, so R0
# and Rt go from person to person, and are not their square roots.
compartments:
  S: {meaning: Susceptible, initial: N - E1 - E2 - I - R}
  E1: {meaning: "Incubating, stage 1", initial: seeded * intrinsic / 2, infected: true}
  E2: {meaning: "Incubating, stage 2", initial: seeded * intrinsic / 2, infected: true}
  I: {meaning: Infectious to mosquitoes, initial: seeded * infectious, infected: true}
  R: {meaning: Immune to the serotype that circulates, initial: immune * N}
  Ev:
    meaning: Share of mosquitoes that incubate the virus, and will live to pass it on
    initial: exp(-extrinsic / lifespan) * biting * uptake * I / N * extrinsic
    infected: true
  Iv: {meaning: Share of mosquitoes that are infectious, initial: Ev * lifespan / extrinsic, infected: true}

parameters:
  reproduction: {value: 1.5, meaning: Cases that one would cause if all were susceptible}
  intrinsic: {value: 5.9, unit: days, meaning: Incubation in people, source: Chan and Johansson 2012}
  infectious: {value: 4.5, unit: days, meaning: Time for which a case infects mosquitoes, source: Assumed}
  extrinsic: {value: 9, unit: days, meaning: Incubation in mosquitoes}
  lifespan: {value: 9, unit: days, meaning: Mean life of an adult mosquito}
  biting: {value: 0.5, unit: 1/day, meaning: Bites by one mosquito, source: Assumed. Rt hardly depends on it}
  uptake: {value: 0.5, meaning: Chance that a bite infects the mosquito, source: Assumed. Rt hardly depends on it}
  immune: {value: 0, meaning: Share who are immune at the start}
  seeded: {value: 1, unit: people/day, meaning: Infections at the start}
  N: {value: 1000000, unit: people, meaning: Population}

definitions:
  # Those that die while they incubate are left out at the bite. If they left Ev later, the survivors
  # would be the quick ones, and would incubate for only half as long.
  surviving: exp(-extrinsic / lifespan)
  # Mosquitoes per person, times the chance that an infectious bite infects. Seasons move it.
  density: reproduction / (biting^2 * uptake * infectious * surviving * lifespan)
  incidence: density * biting * Iv * S

flows:
  - {from: S, to: E1, rate: incidence, infection: true}
  - {from: E1, to: E2, rate: 2 * E1 / intrinsic}
  - {from: E2, to: I, rate: 2 * E2 / intrinsic}
  - {from: I, to: R, rate: I / infectious}
  - {to: Ev, rate: surviving * biting * uptake * I / N * (1 - Ev - Iv)}
  - {from: Ev, to: Iv, rate: Ev / extrinsic}
  - {from: Iv, rate: Iv / lifespan}

outputs:
  infections: {integral: incidence, meaning: Infections since the start}

reproduction_numbers:
  R0: {meaning: Basic reproduction number}
