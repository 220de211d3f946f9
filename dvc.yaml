stages:
  fetch:
    desc: Check every study, and bring the raw snapshots up to date
    cmd: epifit fetch
    # DVC cannot see a publisher's changes, and would delete the snapshots before each run.
    always_changed: true
    params: [studies, papers, require_real_data]
    outs:
      - data/raw: {persist: true}
      - data/fingerprints: {persist: true}

  # A stage's fingerprint changes with the study's model file, and with the part of epifit's code
  # that the stage runs. That of ingest also changes with the study's data file.
  ingest:
    foreach: ${studies}
    do:
      cmd: epifit ingest ${item}
      params: [seed, require_real_data]
      deps:
        - studies/${item}.yaml
        - data/fingerprints/${item}/ingest.json
        - data/raw
      outs:
        - data/series/${item}

  fit:
    foreach: ${studies}
    do:
      cmd: epifit fit ${item}
      params: [seed, fit]
      deps:
        - studies/${item}.yaml
        - data/fingerprints/${item}/fit.json
        - data/series/${item}/series.csv
        - data/series/${item}/source.json
      outs:
        - fits/${item}/fit.json

  sample:
    foreach: ${studies}
    do:
      cmd: epifit sample ${item}
      params: [seed, sample]
      deps:
        - data/fingerprints/${item}/sample.json
        - fits/${item}/fit.json
      outs:
        - fits/${item}/posterior.nc

  diagnose:
    foreach: ${studies}
    do:
      cmd: epifit diagnose ${item}
      params: [seed]
      deps:
        - data/fingerprints/${item}/diagnose.json
        - data/series/${item}/source.json
        - data/series/${item}/recent
        - fits/${item}/fit.json
        - fits/${item}/posterior.nc
      outs:
        - fits/${item}/summary.json
        - fits/${item}/tables
      metrics:
        - fits/${item}/metrics.json

  forecast:
    foreach: ${studies}
    do:
      cmd: epifit forecast ${item} --as-stage
      params: [seed, fit, sample]
      deps:
        - studies/${item}.yaml
        - data/fingerprints/${item}/forecast.json
        - data/series/${item}/recent
      outs:
        - fits/${item}/forecast.json
        - fits/${item}/forecasts.csv
        - fits/${item}/draws.nc

  report:
    foreach: ${studies}
    do:
      cmd: epifit report ${item}
      deps:
        - data/fingerprints/${item}/report.json
        - data/series/${item}/snapshot.json
        - fits/${item}/forecast.json
        - fits/${item}/posterior.nc
        - fits/${item}/summary.json
        - fits/${item}/tables
      outs:
        - fits/${item}/report.html
        - fits/${item}/brief.pdf
        - data/cards/${item}.json
      plots:
        - fits/${item}/figures

  reproduce:
    desc: Recompute what the papers print
    cmd: epifit reproduce --as-stage
    params: [papers, seed]
    deps:
      - data/fingerprints/all.papers.json
    outs:
      - audit

  index:
    cmd: epifit index
    deps:
      - data/fingerprints/all.index.json
      - data/cards
      - audit/results.json
    outs:
      - fits/index.html
