# The default.
description: the paper's physics with fewer trajectories
operator_samples: 20000
chain_steps: 200000
