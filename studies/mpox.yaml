format: 2
title: Democratic Republic of Congo, mpox
notes:
  - "Mpox spreads in close networks and from animals, so Rt is that of the affected groups."
  - "The generation time is that of clade I. For clade IIb it is about 11 days."

model: mpox
set:
  N: 99000000
  seeded: first_cases / reported
reproduction_numbers: {}  # case counts tell Rt, but not R0

data: {source: owid-mpox, location: Democratic Republic of Congo}
window: {length: 182, end: latest}
inputs:
  N: {column: population, reading: start}

parameters:
  reported: {value: 0.3, meaning: Share of infections that are reported}
  first_cases: {value: 10, unit: people/day, meaning: Infections at the start that will be reported}
  delay: {value: 16.4, unit: days, meaning: Mean time from infection to the date in the file}

observe:
  cases:
    label: Confirmed cases
    column: total_cases
    reading: total
    zeros: missing  # the total stands still between reports
    falls: missing  # a period with a correction downwards is left out
    flow: incidence
    reporting: reported
    delay: "gamma(mean=delay, sd=0.45 * delay)"
    error: {family: negative_binomial, period: week, dispersion: dispersion}

# These are carried into every interval, and are not learnt from the data.
uncertain:
  generation:
    prior: "log_normal(median=14, sigma=0.2)"
    source: "17.2 or 11.3 days in two sets of data on clade I (Marziano et al. 2024)"
  delay:
    prior: "log_normal(median=16.4, sigma=0.2)"
    source: "Incubation of 9.9 days (Marziano et al. 2024), and an assumed 6.5 to the report"

estimate:
  reproduction: {start: 1.2, bounds: [0.01, 100], prior: "log_normal(median=1.2, sigma=0.6)"}
  first_cases: {bounds: [0.0001, 100000], prior: log_uniform}
  reported: {bounds: [0.00001, 1], prior: "log_normal(median=0.3, sigma=0.7)"}

# Transmission may change at each knot, for whatever reason.
vary:
  reproduction: {knots_every: 14, volatility: volatility, susceptible: S / N, least_susceptible: 0.02}

noise:
  dispersion: {start: 0.05, bounds: [0, 20], prior: "log_normal(median=0.03, sigma=1.5)"}
  volatility: {start: 0.1, bounds: [0, 5], prior: "log_normal(median=0.12, sigma=0.7)"}

# Rt is taken to drift back towards 1. `epifit backtest` shows how well that has done here.
forecast: {series: cases, method: ensemble, half_life: 25, max_log_rt: 0.85, volatility: 0.22}
