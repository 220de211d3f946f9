title: Ebola
note: >-
  While there are few cases, chance and single events rule, and the intervals are too narrow.
reported: log_normal(median=0.5, sigma=0.4)
forecast: "half_life: 35, max_log_rt: 1.2, volatility: 0.26"
to_death: 7.5
uncertain:
  generation:
    prior: log_normal(median=15.3, sigma=0.1)
    source: "Serial interval of 15.3 days (WHO Ebola Response Team 2014)"
  at_funerals:
    prior: beta(a=3, b=27)
    source: "15% early in Guinea, and 4% later (Faye et al. 2015)"
  delay:
    prior: log_normal(median=15, sigma=0.15)
    source: "Incubation of 11.4 days (WHO Ebola Response Team 2014), and an assumed 3.5 to the report"
