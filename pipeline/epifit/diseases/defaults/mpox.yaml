title: Mpox
note: >-
  Mpox spreads in close networks and from animals, so Rt is that of the affected groups.
reported: log_normal(median=0.3, sigma=0.7)
forecast: "half_life: 25, max_log_rt: 0.85, volatility: 0.22"
to_death: 14
uncertain:
  generation:
    prior: log_normal(median=12.5, sigma=0.24)
    source: "The clade is not known: 12.5 days for IIb (Guzzetta et al. 2022), 11.3 to 17.2 for I (Marziano et al. 2024)"
  delay:
    prior: log_normal(median=15, sigma=0.2)
    source: "Incubation of 8.5 days (Miura et al. 2022), and an assumed 6.5 to the report"
circumstances:
  - countries: [COD, COG, CAF, GAB, BDI, RWA, UGA, KEN, TZA, ZMB, MWI, SSD, SDN, ETH]  # clade I
    uncertain:
      generation:
        prior: log_normal(median=14, sigma=0.2)
        source: "17.2 or 11.3 days in two sets of data on clade I (Marziano et al. 2024)"
      delay:
        prior: log_normal(median=16.4, sigma=0.2)
        source: "Incubation of 9.9 days (Marziano et al. 2024), and an assumed 6.5 to the report"
  - before: 2023-09-01  # elsewhere, only clade II had spread by then
    uncertain:
      generation:
        prior: log_normal(median=11, sigma=0.17)
        source: "12.5 days (Guzzetta et al. 2022); serial intervals of 8 to 9.5 (Ward et al. 2022)"
