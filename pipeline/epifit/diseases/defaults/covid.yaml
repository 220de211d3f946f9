title: COVID-19
note: >-
  The generation time is that of the variants which circulated at the end of the data.
reported: log_normal(median=0.05, sigma=1.2)
forecast: "half_life: 8, max_log_rt: 0.27, volatility: 0.12"
to_death: 14
uncertain:
  generation:
    prior: log_normal(median=3.5, sigma=0.2)
    source: "3.0 days for Omicron (Park et al. 2023)"
  immune:
    prior: beta(a=4, b=6)
    source: "Assumed. It hardly moves Rt"
  delay:
    prior: log_normal(median=7, sigma=0.2)
    source: "Incubation of 3.4 days for Omicron (Wu et al. 2022), and an assumed 3.5 to the report"
circumstances:
  - before: 2021-12-15  # Omicron
    uncertain:
      generation:
        prior: log_normal(median=5.2, sigma=0.15)
        source: "5.2 days in Singapore in 2020, and 4.0 in Tianjin (Ganyani et al. 2020)"
      delay:
        prior: log_normal(median=9, sigma=0.2)
        source: "Incubation of 4.4 to 6.6 days before Omicron (Wu et al. 2022), and an assumed 3.5 to the report"
