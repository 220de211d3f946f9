title: Measles
note: >-
  Everybody mixes with everybody, although measles keeps to pockets of the unvaccinated.
reported: log_normal(median=0.3, sigma=0.7)
forecast: "half_life: 27, max_log_rt: 0.9, volatility: 0.22"
to_death: 10
uncertain:
  generation:
    prior: log_normal(median=11.7, sigma=0.08)
    source: "Serial interval of 11.7 days (Vink et al. 2014)"
  immune:
    prior: beta(a=16, b=4)
    source: "Assumed. Put your own coverage here"
  delay:
    prior: log_normal(median=17, sigma=0.12)
    source: "Incubation of 12.5 days (Lessler et al. 2009), and an assumed 4.5 to the report"
