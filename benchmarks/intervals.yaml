format: 1
title: A small outbreak, for checking that intervals mean what they say

model: sir
set: {N: 100000, I0: 10}

data: {source: owid, location: nowhere} # never read: the benchmark simulates its own series
window: {start: 2021-01-01, end: 2021-04-09}

observe:
  cases:
    column: total_cases
    reading: total
    output: infections
    error: {family: negative_binomial, period: 7, dispersion: dispersion, autocorrelation: carry}

estimate:
  beta: {start: 0.4, bounds: [0.3, 0.5], prior: uniform}
  gamma: {start: 0.2, bounds: [0.1, 0.25], prior: uniform}

noise:
  dispersion: {start: 0.05, bounds: [0, 1], prior: exponential(rate=20)}
  carry: {start: 0.5, bounds: [0, 0.9], prior: uniform}
