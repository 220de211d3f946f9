title: Cholera
note: >-
  Suspected cases include other diarrhoea, and the share that is cholera can change.
reported: log_normal(median=0.15, sigma=0.7)
forecast: "half_life: 21, max_log_rt: 0.69, volatility: 0.20"
to_death: 1
uncertain:
  infectious:
    prior: log_normal(median=4, sigma=0.3)
    source: "Assumed. Published models differ widely"
  persistence:
    prior: log_normal(median=10, sigma=0.5)
    source: "Assumed. Published models differ widely"
  waterborne:
    prior: beta(a=3, b=4)
    source: "Assumed. Case counts cannot tell the routes apart"
  immune:
    prior: beta(a=1.5, b=12)
    source: "Assumed. It hardly moves Rt"
  delay:
    prior: log_normal(median=3.5, sigma=0.25)
    source: "Incubation of 1.4 days (Azman et al. 2013), and an assumed 2 to the report"
