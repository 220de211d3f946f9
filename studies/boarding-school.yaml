# The model, priors and error follow Grinsztajn et al. (2021), whose posterior is well known.
format: 2
title: Influenza in an English boarding school, 1978

model: sir
process: deterministic  # as theirs is
set: {N: 763, I0: 1}

data:
  source: file
  path: boarding-school.csv
  credit: British Medical Journal 1978;1:587
window: {start: 1978-01-21, end: 1978-02-04}

observe:
  in_bed:
    label: Boys in bed
    column: in_bed
    reading: level
    output: I
    error: {family: negative_binomial, dispersion: phi_inv}

# Each upper bound is eight or more standard deviations out, so it cuts off nothing.
estimate:
  beta: {start: 2, bounds: [0, 10], prior: "normal(mean=2, sd=1)"}
  gamma: {start: 0.4, bounds: [0, 5], prior: "normal(mean=0.4, sd=0.5)"}

noise:
  phi_inv:
    meaning: Overdispersion, 1/φ
    start: 0.2
    bounds: [0, 5]
    prior: exponential(rate=5)

fit: {objective: sum_of_squares}

what_if:
  scenarios:
    - {label: Contact halved from 25 January, from: 1978-01-25, multiply: {beta: 0.5}}
  days_ahead: 14
  phase_plane: [S, I]
  thresholds: [beta, gamma]
