format: 2
title: Ethiopia, as fitted by Sharbayta, Desta and Abdi
notes:
  - >-
    This study repeats a paper's fit; it is not a calibration to plan with. The paper does not say
    which model quantities it compared with the data, so this reading is inferred: cases against
    the integral of Is, and doses against the integral of V1 + V2.

model: ethiopia
published: {source: Table 2 of the paper}

data: {source: owid, location: Ethiopia}
window: {start: 2021-05-01, end: 2022-01-31}

observe:
  cases:
    label: Confirmed cases
    column: new_cases
    reading: running_sum
    blanks: zero
    output: 620 + symptomatic_days
    error:
      family: negative_binomial
      period: 7
      dispersion: cases_dispersion
      autocorrelation: cases_autocorrelation
  doses:
    label: Vaccine doses
    column: new_vaccinations
    reading: running_sum
    blanks: zero
    output: 20385 + vaccinated_days
    error:
      family: negative_binomial
      period: 7
      dispersion: doses_dispersion
      autocorrelation: doses_autocorrelation

cross_checks:
  doses_given:
    label: Doses given
    output: doses_given
    column: total_vaccinations
    note: >-
      The curve fitted to doses is the integral of V1 + V2, which counts person-days, not doses.
      The fitted series also undercounts: new_vaccinations omits doses given in reporting gaps.

# The paper gives no bounds, but all its values lie between 0 and 1. The priors say no more than
# that. p1 is a share of the whole population per day, so its order of magnitude is the unknown.
estimate:
  p1: {bounds: [1e-10, 1], prior: log_uniform}
  p2: {bounds: [0, 1], prior: uniform}
  beta: {bounds: [0, 1], prior: uniform}
  tau: {bounds: [0, 1], prior: uniform}
  eta1: {bounds: [0, 1], prior: uniform}
  eta2: {bounds: [0, 1], prior: uniform}
  alpha: {bounds: [0, 1], prior: uniform}
  rho: {bounds: [0, 1], prior: uniform}
  e: {bounds: [0, 1], prior: uniform}
  r_s: {bounds: [0, 1], prior: uniform}
  r_a: {bounds: [0, 1], prior: uniform}
  r_q: {bounds: [0, 1], prior: uniform}
  r_h: {bounds: [0, 1], prior: uniform}
  delta: {bounds: [0, 1], prior: uniform}
  d: {bounds: [0, 1], prior: uniform}
  q_h: {bounds: [0, 1], prior: uniform}

noise:
  cases_dispersion:
    meaning: Overdispersion of weekly cases
    start: 0.1
    bounds: [0, 20]
    prior: exponential(rate=1)
  cases_autocorrelation:
    meaning: Share of one week's error in cases that carries into the next
    start: 0.5
    bounds: [0, 1]
    prior: uniform
  doses_dispersion:
    meaning: Overdispersion of weekly doses
    start: 0.3
    bounds: [0, 20]
    prior: exponential(rate=1)
  doses_autocorrelation:
    meaning: Share of one week's error in doses that carries into the next
    start: 0.3
    bounds: [0, 1]
    prior: uniform

fit: {objective: sum_of_squares, method: trust_region} # as the paper's lsqcurvefit
sample: {growth_rate_for: beta}
