# make book PROFILE=paper
description: as many trajectories as the paper
operator_samples: 200000
chain_steps: 1000000
trajectories: {multichromatic: 1000, morse: 1000}
fresh_trajectories: {multichromatic: 1000, morse: 1000}
most_training_trajectories: 10
resamples: 200
