# Each section is the parameters of the notebook with its name. Changing one reruns that stage alone,
# and then whatever reads its results.

gamma:
  seed: 1
  shape: 2.0
  rate: 1.0
  start: 1.0
  two_coin_variance: 30.0
  metropolis_variance: 17.0
  figure_steps: 1000000
  replications: 100
  steps: 1000000

sensors:
  seed: 1
  start: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8]
  jump_sd: 1.08
  epsilon: 1.0e-308
  figure_steps: 1000000
  replications: 100
  steps: 200000

cox:
  seed: 1
  data_seed: 1
  realisations: 10
  knots: 100
  variance: 1.58945127841
  lengthscale: 0.224628996366
  pilot_variance: 0.001
  pilot_steps: 1000000
  # Each proposal's covariance is its eta times the pilot's sample covariance.
  two_coin_eta: 0.06
  inexact_eta: 0.08
  random_walk_eta: 0.01
  figure_steps: 1000000
  replications: 100
  steps: 200000
  # The estimated normaliser costs 50 times as much a step, so it gets fewer and shorter chains.
  estimator_samples: 200
  estimated_replications: 4
  estimated_steps: 25000
  # The sampler that updates one knot at a time: an addition to the paper, and our exact reference.
  coordinate_replications: 10
  coordinate_steps: 15000

# An intractable target, as in section 2 of the paper.
weibull:
  seed: 1
  shape: 10.0
  scale_shape: 10.0
  scale_rate: 100.0
  jump_sd: 0.07
  betas: [0.99, 0.9, 0.75]
  replications: 10
  steps: 100000

# A Langevin proposal cut to a ball: an example that the paper does not have.
langevin:
  seed: 1
  dimension: 5
  radius: 2.0
  step_size: 0.5
  replications: 20
  steps: 100000

audit:
  seed: 1
  chains: 8  # behind every standard error
  sample_counts: [1, 2, 5, 20, 200]
  small_steps: 120000
  cox_sample_counts: [1]
  cox_bias_steps: 25000
  grid_targets: 200
  sensor_steps: 60000
  data_sets: 10
  gamma_steps: 1000000
  cox_rule_steps: 15000

# When does the factory pay? A small scale, to keep the run short: the standard errors are 3% to 20%.
# Four times the replications halve them. Lengths count calls of the density.
payoff:
  seed: 1
  replications: 32
  gamma_calls: 100000
  cox_replications: 8
  cox_calls: 20000
  dimension: 20
  bounds: [0, 2, 4, 8, 16]
  corner_calls: 4000
  costs: [1.0e-6, 1.0e-5, 1.0e-3]  # seconds added to each call
  automatic_replications: 10

# Likelihoods that cannot be computed. Every run goes on until it has `ess` effective draws.
chorley:
  points: data/patterns/chorley-points.csv
  outline: data/patterns/chorley-outline.csv
  seed: 1
  ess: 4000
  grid_cells: [20, 80]  # along the outline's longer side, of the grids that stand in for the normaliser
  reference_calls: 8192  # of the independent route

bids:
  seed: 1
  ess: 4000
  series_terms: [12, 100]  # where the normaliser's series is cut
  reference_calls: 8192

diffusion:
  seed: 1
  data_seed: 1
  ess: 1000
  counts: [8, 16, 32, 64, 128, 256]  # intervals; doubling the last takes four times as long
  one_coin_counts: [4, 8, 16, 32]

nile:
  seed: 1
  ess: 1000
  prior_scale: 200.0
  particle_counts: [100, 25, 50, 200, 400]  # the first is the one that is shown

evidence:
  seed: 1
  ess: 1000
  error: 0.01  # of each log evidence

hidden:
  seed: 1
  ess: 200
  trading_days: 945  # all of the pound's
  first_days: 5      # of the influenza, from which the rest is forecast
  paths: 200

# Where the work runs. It has no effect on the draws, so changing it reruns nothing.
compute:
  threads: null    # null uses every core
  scheduler: null  # a Dask scheduler's address, such as tcp://127.0.0.1:8786
