# make book PROFILE=paper
description: the paper's physics and its number of trajectories
operator_samples: 200000
chain_steps: 1000000
