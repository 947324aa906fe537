# The default.
description: fewer runs than in the paper, for a laptop
operator_samples: 20000
chain_steps: 200000
trajectories: {multichromatic: 320, morse: 144}
fresh_trajectories: {multichromatic: 256, morse: 64}
most_training_trajectories: 10
resamples: 40
mean_field_duration: 600
coverage_repeats: 60
sensitivity_trajectories: {multichromatic: 48, morse: 12}
other_training_sets: 1
partition_sizes: [6, 10, 12]
stopping_tolerances: [1.0e-5, 1.0e-6, 1.0e-7, 1.0e-8, 1.0e-9, 1.0e-10]
comparison:
  multichromatic: {duration: 80, spde: 64, particles: 32, clipped: 3, clipped_duration: 40}
  morse: {duration: 40, spde: 32, particles: 16, clipped: 3, clipped_duration: 10}
collapse_trajectories: 32
noise_levels: [0.37, 0.40, 0.43, 0.46]
report_resamples: 100
verdict_seeds: 2
verdict_stride: 1
opinion_trajectories: 128
metric_trajectories: 256
tour_trajectories: 256
one_page_trajectories: 64
coverage_parts: 4
coverage_of_morse: false
relaunched_frames: 192
last_merger: {duration: 2000, particles: 0}
plane_trajectories: [64, 64]
plane_duration: 8000
walls_trajectories: [128, 96]
well_particles: [10, 20, 40]
well_trajectories: 16
volume_trajectories: [64, 64]
dissolving_duration: 2000
metropolis_sweeps: 200
restart_rounds: 24
restart_particles: [200, 400, 800, 1200]
brute_force_time: {200: 320000, 400: 1280000}
ramp_starts: 64
ramp_trajectories: 320
voter_runs: 32
voter_frames: 1000
neuron_runs: 64
neuron_frames: 800
coarsening:
  duration: 100
  particles: 64
  labelled: 16
  other_particles: 32
  other_systems: 64
  spde: 128
  pairs: 200
  launches: 16
  exchange_duration: 40
  long_ring: 1000
  repeats: 16
phase_durations: [80, 30]
law_trajectories: 256
forecast_trajectories: 128
inference_films: 20
spoilt_films: 4
