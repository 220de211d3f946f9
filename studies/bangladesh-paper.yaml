format: 2
title: Bangladesh, as fitted by Kuddus, Mohiuddin, Paul and Rahman
notes:
  - >-
    This study repeats a paper's fit under a reading that is inferred, not stated: one time unit is
    one month (the paper's table says years), η is 1.124 (as in its text; the table has 0.77), the
    data are the 16 cumulative month-end totals, and the epidemic starts from 3 mild cases. No other
    combination of the first three comes near the data.
  - >-
    The paper compares a rate, (ω1 + ω2)·L, with a running total, and vaccinates from March 2020,
    before any vaccine existed. The parameters are therefore not estimates of real rates.

model: bangladesh
set: {eta: 1.124}
published: {source: Table 1 of the paper}

data: {source: dghs, location: Bangladesh} # or OWID, where DGHS does not cover the window
window: {start: 2020-03-31, end: 2021-06-30, every: month, months: equal} # as the paper numbers them

observe:
  cases:
    label: Confirmed cases
    column: total_cases
    reading: total
    output: onset_rate
    error:
      family: negative_binomial
      dispersion: cases_dispersion
      autocorrelation: cases_autocorrelation

# The paper gives no bounds. All five are rates below 1 of unknown order of magnitude.
estimate:
  beta: {bounds: [1e-12, 1], prior: log_uniform}
  omega1: {bounds: [1e-6, 1], prior: log_uniform}
  omega2: {bounds: [1e-6, 1], prior: log_uniform}
  alpha1: {bounds: [1e-6, 1], prior: log_uniform}
  alpha2: {bounds: [1e-6, 1], prior: log_uniform}

noise:
  cases_dispersion:
    meaning: Overdispersion of monthly cases
    start: 0.1
    bounds: [0, 20]
    prior: exponential(rate=1)
  cases_autocorrelation:
    meaning: Share of one month's error that carries into the next
    start: 0.3
    bounds: [0, 1]
    prior: uniform

fit: {objective: sum_of_squares, method: constrained} # as the paper's fmincon
