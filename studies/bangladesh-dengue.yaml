format: 2
title: Dengue in Bangladesh
notes:
  - "There is one serotype, and no weather: the season shows only as a change in transmission."

model: dengue
set:
  N: 171000000
  seeded: first_cases / reported
reproduction_numbers: {}  # case counts tell Rt, but not R0

data: {source: dghs-dengue, location: Bangladesh}
window: {length: 182, end: latest}

parameters:
  reported: {value: 0.03, meaning: Share of infections that are admitted}
  first_cases: {value: 14, unit: people/day, meaning: Infections at the start that will be reported}
  delay: {value: 10, unit: days, meaning: Mean time from infection to admission}

observe:
  cases:
    label: Dengue admissions
    column: new_cases
    reading: running_sum
    falls: missing  # a period with a correction downwards is left out
    flow: incidence
    reporting: reported
    delay: "gamma(mean=delay, sd=0.45 * delay)"
    error: {family: negative_binomial, period: week, dispersion: dispersion}

# These are carried into every interval, and are not learnt from the data.
uncertain:
  extrinsic:
    prior: "log_normal(median=9, sigma=0.25)"
    source: "6.5 days at 30 °C, and 15 at 25 °C (Chan and Johansson 2012)"
  lifespan:
    prior: "log_normal(median=9, sigma=0.2)"
    source: "Daily survival of 0.86 to 0.91 (Muir and Kay 1998)"
  immune:
    prior: "beta(a=3, b=6)"
    source: "Assumed. It hardly moves Rt"
  delay:
    prior: "log_normal(median=10, sigma=0.15)"
    source: "Incubation of 5.9 days (Chan and Johansson 2012), and an assumed 4 to the report"

estimate:
  reproduction: {start: 1.2, bounds: [0.01, 100], prior: "log_normal(median=1.2, sigma=0.6)"}
  first_cases: {bounds: [0.0001, 1710000], prior: log_uniform}
  reported: {bounds: [0.00001, 1], prior: "log_normal(median=0.03, sigma=1.0)"}

# Transmission may change at each knot, for whatever reason.
vary:
  reproduction: {knots_every: 14, volatility: volatility, susceptible: S / N, least_susceptible: 0.02}

noise:
  dispersion: {start: 0.05, bounds: [0, 20], prior: "log_normal(median=0.03, sigma=1.5)"}
  volatility: {start: 0.1, bounds: [0, 5], prior: "log_normal(median=0.12, sigma=0.7)"}

forecast: {series: cases, method: ensemble, half_life: 44, max_log_rt: 1.5, volatility: 0.29}
