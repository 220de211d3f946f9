# The files in studies/ that `dvc repro` runs.
studies:
  - ethiopia
  - bangladesh
  - india-two-dose
  - india-siqrv
  - nigeria
  - ethiopia-paper
  - bangladesh-paper
  - boarding-school
  # These follow the newest data, and so change with every download.
  # - bangladesh-dengue
  # - mpox

# The models whose papers it audits.
papers: [ethiopia, bangladesh, india-two-dose, india-siqrv, nigeria]

seed: 1

# True stops even the demonstration that `make` gives on simulated data, when it has no network.
require_real_data: false

fit:
  starts: 24
  mode_starts: 4

sample:
  ensembles: 4
  walkers: 128
  max_steps: 8000
  max_rhat: 1.01
  min_ess: 400

# What `epifit recalibrate` keeps current, and what a fit must meet to be published.
recalibrate:
  studies:
    - bangladesh-dengue
    - mpox
  min_coverage: 0.85
  max_age_days: 21
  max_revision: 0.25
  max_jump: 20
