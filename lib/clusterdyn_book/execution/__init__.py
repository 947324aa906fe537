"""Running a chapter in a kernel, and keeping its simulations on disk."""
