"""Line the runs up on one clock and one grid, and give an account of the reading."""
