title: Dengue
note: >-
  There is one serotype, and no weather: the season shows only as a change in transmission.
reported: log_normal(median=0.03, sigma=1.0)
forecast: "half_life: 44, max_log_rt: 1.5, volatility: 0.29"
to_death: 4
uncertain:
  extrinsic:
    prior: log_normal(median=9, sigma=0.25)
    source: "6.5 days at 30 °C, and 15 at 25 °C (Chan and Johansson 2012)"
  lifespan:
    prior: log_normal(median=9, sigma=0.2)
    source: "Daily survival of 0.86 to 0.91 (Muir and Kay 1998)"
  immune:
    prior: beta(a=3, b=6)
    source: "Assumed. It hardly moves Rt"
  delay:
    prior: log_normal(median=10, sigma=0.15)
    source: "Incubation of 5.9 days (Chan and Johansson 2012), and an assumed 4 to the report"
