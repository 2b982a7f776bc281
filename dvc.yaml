# A stage depends on the code that it runs. A sampling stage does not depend on the code that draws, since its rendered
# copy shows the pictures in figures/. So .dvcignore hides the package's plots.
#
# Every output is in git, and stays until its stage has made a new one. So a fresh clone is up to date, and a stage that
# fails loses nothing.
vars:
  - no_data: constraints.txt  # DVC needs a path, and every stage depends on this one

stages:
  # It also adds any section that the file lacks, without which DVC would refuse that example's stage.
  check:
    cmd: python -m pipeline.settings
    deps:
      - params.yaml
  # Early, so that its two notebooks compile the package on two cores.
  examples:
    cmd: python -m pipeline.tutorials
    deps:
      - bfmcmc
      - bfmcmc/intensity/plots.py
      - bfmcmc/runs/results/plots.py
      - constraints.txt
      - data/coal.csv
      - notebooks/fit.ipynb
      - notebooks/tutorial.ipynb
      - pipeline/executed.py
      - pipeline/parameters.py
      - pipeline/results.py
      - pipeline/runner.py
      - pipeline/stored.py
      - pipeline/timings.py
      - pipeline/tutorials.py
    outs:
      - results/timed/examples: &kept {cache: false, persist: true}
  sample:
    # A new example is one more line: the code that it runs beyond the core, and the file or folder that it reads.
    foreach:
      gamma: {code: pipeline/comparison.py, data: data/published.csv}
      sensors: {code: bfmcmc/models/sensors.py, data: data/published.csv}
      cox: {code: bfmcmc/models/cox.py, data: data/published.csv}
      weibull: {code: bfmcmc/models/weibull.py, data: "${no_data}"}
      langevin: {code: bfmcmc, data: "${no_data}"}
      evidence: {code: bfmcmc, data: data}
      hidden: {code: bfmcmc, data: data/pound.csv}
    do:
      cmd: python -m pipeline.stage ${key}
      params:
        - ${key}
      deps:
        - bfmcmc/__init__.py
        - bfmcmc/core
        - bfmcmc/likelihoods
        - bfmcmc/models/__init__.py
        - bfmcmc/priors
        - bfmcmc/proposals.py
        - bfmcmc/runs
        - constraints.txt
        - notebooks/${key}.ipynb
        - pipeline/comparison.py
        - pipeline/estimates.py
        - pipeline/executed.py
        - pipeline/parameters.py
        - pipeline/results.py
        - pipeline/runner.py
        - pipeline/settings.py
        - pipeline/stage.py
        - pipeline/stored.py
        - pipeline/timings.py
        - ${item.code}
        - ${item.data}
      outs:
        - results/${key}: *kept
        - results/timed/${key}: *kept
      metrics:
        - results/metrics/${key}.json: *kept
  audit:
    cmd: python -m pipeline.stage audit
    params:
      - audit
    deps:
      - bfmcmc/__init__.py
      - bfmcmc/core
      - bfmcmc/events
      - bfmcmc/intensity
      - bfmcmc/likelihoods
      - bfmcmc/models/__init__.py
      - bfmcmc/models/cox.py
      - bfmcmc/models/gamma.py
      - bfmcmc/models/sensors.py
      - bfmcmc/priors
      - bfmcmc/proposals.py
      - bfmcmc/runs
      - constraints.txt
      - notebooks/audit.ipynb
      - pipeline/estimates.py
      - pipeline/executed.py
      - pipeline/grid.py
      - pipeline/parameters.py
      - pipeline/results.py
      - pipeline/runner.py
      - pipeline/settings.py
      - pipeline/stage.py
      - pipeline/stored.py
      - pipeline/timings.py
      - results/cox
    outs:
      - results/audit: *kept
      - results/timed/audit: *kept
    metrics:
      - results/metrics/audit.json: *kept
  payoff:
    cmd: python -m pipeline.stage payoff
    params:
      - payoff
    deps:
      - bfmcmc/__init__.py
      - bfmcmc/automatic
      - bfmcmc/core
      - bfmcmc/likelihoods
      - bfmcmc/models/__init__.py
      - bfmcmc/models/cox.py
      - bfmcmc/models/gamma.py
      - bfmcmc/priors
      - bfmcmc/proposals.py
      - bfmcmc/runs
      - constraints.txt
      - notebooks/payoff.ipynb
      - pipeline/corner.py
      - pipeline/estimates.py
      - pipeline/executed.py
      - pipeline/parameters.py
      - pipeline/race.py
      - pipeline/results.py
      - pipeline/runner.py
      - pipeline/settings.py
      - pipeline/stage.py
      - pipeline/stored.py
      - pipeline/timings.py
      - results/cox
      - results/timed/cox
    outs:
      - results/payoff: *kept
      - results/timed/payoff: *kept
    metrics:
      - results/metrics/payoff.json: *kept
  chorley:
    cmd: python -m pipeline.stage chorley
    params:
      - chorley
    deps:
      - bfmcmc/__init__.py
      - bfmcmc/automatic
      - bfmcmc/core
      - bfmcmc/likelihoods
      - bfmcmc/models/__init__.py
      - bfmcmc/models/hot_spots.py
      - bfmcmc/priors
      - bfmcmc/proposals.py
      - bfmcmc/runs
      - constraints.txt
      - data/patterns
      - notebooks/chorley.ipynb
      - pipeline/executed.py
      - pipeline/parameters.py
      - pipeline/points.py
      - pipeline/results.py
      - pipeline/routes/__init__.py
      - pipeline/routes/hot_spots.py
      - pipeline/runner.py
      - pipeline/scores.py
      - pipeline/settings.py
      - pipeline/stage.py
      - pipeline/stored.py
      - pipeline/timings.py
    outs:
      - results/chorley: *kept
      - results/timed/chorley: *kept
    metrics:
      - results/metrics/chorley.json: *kept
  bids:
    cmd: python -m pipeline.stage bids
    params:
      - bids
    deps:
      - bfmcmc/__init__.py
      - bfmcmc/automatic
      - bfmcmc/core
      - bfmcmc/likelihoods
      - bfmcmc/models/__init__.py
      - bfmcmc/models/com_poisson.py
      - bfmcmc/priors
      - bfmcmc/proposals.py
      - bfmcmc/runs
      - constraints.txt
      - data/takeover-bids.csv
      - notebooks/bids.ipynb
      - pipeline/executed.py
      - pipeline/parameters.py
      - pipeline/results.py
      - pipeline/routes/__init__.py
      - pipeline/routes/bids.py
      - pipeline/runner.py
      - pipeline/scores.py
      - pipeline/settings.py
      - pipeline/stage.py
      - pipeline/stored.py
      - pipeline/timings.py
    outs:
      - results/bids: *kept
      - results/timed/bids: *kept
    metrics:
      - results/metrics/bids.json: *kept
  diffusion:
    cmd: python -m pipeline.stage diffusion
    params:
      - diffusion
    deps:
      - bfmcmc/__init__.py
      - bfmcmc/automatic
      - bfmcmc/core
      - bfmcmc/likelihoods
      - bfmcmc/models/__init__.py
      - bfmcmc/models/diffusion.py
      - bfmcmc/priors
      - bfmcmc/proposals.py
      - bfmcmc/runs
      - constraints.txt
      - notebooks/diffusion.ipynb
      - pipeline/executed.py
      - pipeline/parameters.py
      - pipeline/results.py
      - pipeline/routes/__init__.py
      - pipeline/routes/diffusion.py
      - pipeline/runner.py
      - pipeline/scores.py
      - pipeline/settings.py
      - pipeline/stage.py
      - pipeline/stored.py
      - pipeline/timings.py
    outs:
      - results/diffusion: *kept
      - results/timed/diffusion: *kept
    metrics:
      - results/metrics/diffusion.json: *kept
  nile:
    cmd: python -m pipeline.stage nile
    params:
      - nile
    deps:
      - bfmcmc/__init__.py
      - bfmcmc/automatic
      - bfmcmc/core
      - bfmcmc/likelihoods
      - bfmcmc/models/__init__.py
      - bfmcmc/models/local_level.py
      - bfmcmc/priors
      - bfmcmc/proposals.py
      - bfmcmc/runs
      - constraints.txt
      - notebooks/nile.ipynb
      - pipeline/executed.py
      - pipeline/parameters.py
      - pipeline/results.py
      - pipeline/routes/__init__.py
      - pipeline/routes/nile.py
      - pipeline/runner.py
      - pipeline/scores.py
      - pipeline/settings.py
      - pipeline/stage.py
      - pipeline/stored.py
      - pipeline/timings.py
    outs:
      - results/nile: *kept
      - results/timed/nile: *kept
    metrics:
      - results/metrics/nile.json: *kept
  compare:
    cmd: python -m pipeline.comparison
    deps:
      - constraints.txt
      - data/published.csv
      - pipeline/comparison.py
      - pipeline/parameters.py
      - pipeline/results.py
      - pipeline/settings.py
      - pipeline/stored.py
      - pipeline/timings.py
      - results/cox
      - results/gamma
      - results/sensors
      - results/timed/cox
      - results/timed/gamma
      - results/timed/sensors
    outs:
      - results/comparison.csv: *kept
      - results/metrics.json: *kept
  figures:
    cmd: python -m pipeline.figures
    deps:
      - constraints.txt
      - data/published.csv
      - pipeline/against_truth.py
      - pipeline/comparison.py
      - pipeline/examples
      - pipeline/figures.py
      - pipeline/latex.py
      - pipeline/paper.mplstyle
      - pipeline/parameters.py
      - pipeline/results.py
      - pipeline/settings.py
      - pipeline/standings.py
      - pipeline/stored.py
      - pipeline/style.py
      - pipeline/tables.py
      - pipeline/timings.py
      - results
    outs:
      - figures: *kept
  # It reads the executed notebooks, which git does not hold. A stage's timings change whenever its notebook runs.
  render:
    cmd: python -m pipeline.render
    deps:
      - constraints.txt
      - pipeline/executed.py
      - pipeline/render.py
      - pipeline/stored.py
      - pipeline/timings.py
      - results/timed
    outs:
      - notebooks/rendered: *kept
  report:
    cmd: python -m pipeline.report
    deps:
      - constraints.txt
      - data/published.csv
      - figures
      - paper/layout.typ
      - paper/references.bib
      - paper/report.typ
      - pipeline/comparison.py
      - pipeline/examples/audit.py
      - pipeline/examples/cox.py
      - pipeline/examples/gamma.py
      - pipeline/examples/payoff.py
      - pipeline/examples/sensors.py
      - pipeline/examples/weibull.py
      - pipeline/figures.py
      - pipeline/latex.py
      - pipeline/paper.mplstyle
      - pipeline/parameters.py
      - pipeline/report.py
      - pipeline/results.py
      - pipeline/settings.py
      - pipeline/standings.py
      - pipeline/stored.py
      - pipeline/style.py
      - pipeline/tables.py
      - pipeline/timings.py
      - results/audit
      - results/cox
      - results/gamma
      - results/payoff
      - results/sensors
      - results/timed/audit
      - results/timed/cox
      - results/timed/gamma
      - results/timed/payoff
      - results/timed/sensors
      - results/timed/weibull
      - results/weibull
    outs:
      - paper/report.pdf: *kept

plots:
  - results/gamma/density.csv: {title: Gamma density, x: x, y: [truth, two_coin, metropolis], y_label: density}
  - results/gamma/autocorrelation.csv: {title: Gamma autocorrelation, x: lag, y: [two_coin, metropolis], y_label: autocorrelation}
  - results/gamma/loops.csv: {title: Gamma loops, x: loops, y: package, y_label: share of steps}
  - results/sensors/draws.csv: {title: Sensor 1, template: scatter, x: east_1, y: north_1}
  - results/cox/density.csv: {title: Cox last knot, x: x, y: [coordinate, two_coin, inexact], y_label: density}
  - results/cox/intensity.csv: {title: Cox intensity, x: time, y: [truth, mean, low, high], y_label: intensity}
