# For the tests.
description: just enough data to test the code, and too little to trust the numbers
operator_samples: 2000
chain_steps: 20000
trajectories: {multichromatic: 32, morse: 16}
fresh_trajectories: {multichromatic: 32, morse: 16}
most_training_trajectories: 3
resamples: 4
