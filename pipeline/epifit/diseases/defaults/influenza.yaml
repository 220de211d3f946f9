title: Influenza
note: >-
  All the counts are taken for influenza. Influenza-like illness has other causes too.
reported: log_normal(median=0.02, sigma=1.2)
forecast: "half_life: 6, max_log_rt: 0.2, volatility: 0.11"
to_death: 8
uncertain:
  generation:
    prior: log_normal(median=2.6, sigma=0.12)
    source: "Serial intervals of 2.2 to 2.8 days (Vink et al. 2014; Cauchemez et al. 2009)"
  immune:
    prior: beta(a=3, b=7)
    source: "Assumed. It hardly moves Rt"
  delay:
    prior: log_normal(median=4, sigma=0.25)
    source: "Incubation of 1.4 days (Lessler et al. 2009), and an assumed 2.5 to the visit"
