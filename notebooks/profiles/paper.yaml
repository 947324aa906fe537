# make book PROFILE=paper
description: the largest, at which the paper's own studies have its number of runs
operator_samples: 200000
chain_steps: 1000000
trajectories: {multichromatic: 1000, morse: 1000}
fresh_trajectories: {multichromatic: 1000, morse: 320}
most_training_trajectories: 10
resamples: 200
mean_field_duration: 600
coverage_repeats: 200
sensitivity_trajectories: {multichromatic: 160, morse: 32}
other_training_sets: 2
partition_sizes: [6, 8, 10, 12, 14]
stopping_tolerances: [1.0e-5, 1.0e-6, 1.0e-7, 1.0e-8, 1.0e-9, 1.0e-10]
comparison:
  multichromatic: {duration: 120, spde: 320, particles: 160, clipped: 4, clipped_duration: 60}
  morse: {duration: 150, spde: 96, particles: 32, clipped: 4, clipped_duration: 20}
collapse_trajectories: 128
noise_levels: [0.36, 0.38, 0.40, 0.42, 0.44, 0.46]
report_resamples: 200
verdict_seeds: 20
verdict_stride: 1
opinion_trajectories: 400
metric_trajectories: 512
tour_trajectories: 512
one_page_trajectories: 256
coverage_parts: 10
coverage_of_morse: true
plane_trajectories: [1000, 500]
plane_duration: 8000
walls_trajectories: [1000, 1000]
well_particles: [10, 20, 30, 40, 50, 60]
well_trajectories: 64
volume_trajectories: [400, 256]
dissolving_duration: 10000
metropolis_sweeps: 1500
restart_rounds: 48
restart_particles: [200, 400, 600, 800, 1000, 1200]
brute_force_time: {200: 3200000, 400: 2560000, 600: 7680000}
ramp_starts: 256
ramp_trajectories: 1024
relaunched_frames: 1600
last_merger: {duration: 2000, particles: 32}
voter_runs: 96
voter_frames: 1000
neuron_runs: 128
neuron_frames: 1400
coarsening:
  duration: 200
  particles: 256
  labelled: 64
  other_particles: 64
  other_systems: 256
  spde: 256
  pairs: 1000
  launches: 64
  exchange_duration: 40
  long_ring: 2500
  repeats: 32
phase_durations: [120, 60]
law_trajectories: 1024
forecast_trajectories: 512
inference_films: 20
spoilt_films: 16
