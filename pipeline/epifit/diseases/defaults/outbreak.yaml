title: Outbreak
note: >-
  Only the generation time is known of this disease. Everybody is taken to be susceptible at first.
reported: log_normal(median=0.3, sigma=1.0)
forecast: "max_log_rt: 1.0, volatility: 0.2"
to_death: 10
uncertain:
  latent_share:
    prior: beta(a=6, b=4)
    source: "Assumed. It sets how much the generation time varies"
