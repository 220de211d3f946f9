# The files in studies/ that `dvc repro` runs.
studies:
  - ethiopia-paper
  - bangladesh-paper
  - boarding-school

seed: 1

# With no way to reach real data, stop with an error instead of simulating them.
require_real_data: false

fit:
  starts: 24

sample:
  ensembles: 4
  walkers: 128
  max_steps: 8000
  max_rhat: 1.01
  min_ess: 400
