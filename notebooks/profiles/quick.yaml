# The default.
description: fewer trajectories than the paper
operator_samples: 20000
chain_steps: 200000
trajectories: {multichromatic: 320, morse: 192}
fresh_trajectories: {multichromatic: 320, morse: 96}
most_training_trajectories: 10
resamples: 40
