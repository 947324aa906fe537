# For the tests.
description: just enough data to test the code, and too little to trust the numbers
operator_samples: 2000
chain_steps: 20000
