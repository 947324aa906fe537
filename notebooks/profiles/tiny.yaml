# For the tests.
description: just enough data to test the code, and too little to trust the numbers
operator_samples: 2000
chain_steps: 20000
trajectories: {multichromatic: 32, morse: 16}
fresh_trajectories: {multichromatic: 32, morse: 16}
most_training_trajectories: 3
resamples: 4
mean_field_duration: 40
coverage_repeats: 10
sensitivity_trajectories: {multichromatic: 8, morse: 8}
other_training_sets: 1
partition_sizes: [6, 10]
stopping_tolerances: [1.0e-5, 1.0e-7, 1.0e-9]
comparison:
  multichromatic: {duration: 20, spde: 16, particles: 16, clipped: 1, clipped_duration: 1}
  morse: {duration: 4, spde: 16, particles: 16, clipped: 1, clipped_duration: 1}
collapse_trajectories: 16
noise_levels: [0.40, 0.46]
report_resamples: 20
verdict_seeds: 1
verdict_stride: 9
opinion_trajectories: 16
metric_trajectories: 8
tour_trajectories: 16
one_page_trajectories: 8
coverage_parts: 2
coverage_of_morse: true
relaunched_frames: 4
last_merger: {duration: 20, particles: 2}
plane_trajectories: [16, 16]
plane_duration: 5000
walls_trajectories: [16, 16]
well_particles: [10, 20]
well_trajectories: 4
volume_trajectories: [16, 16]
dissolving_duration: 400
metropolis_sweeps: 30
restart_rounds: 8
restart_particles: [200, 300]
brute_force_time: {200: 32000}
ramp_starts: 8
ramp_trajectories: 16
voter_runs: 8
voter_frames: 600
neuron_runs: 16
neuron_frames: 400
coarsening:
  duration: 14
  particles: 16
  labelled: 16
  other_particles: 4
  other_systems: 4
  spde: 16
  pairs: 8
  launches: 2
  exchange_duration: 3
  long_ring: 100
  repeats: 2
phase_durations: [8, 1]
law_trajectories: 16
forecast_trajectories: 16
inference_films: 1
spoilt_films: 1
