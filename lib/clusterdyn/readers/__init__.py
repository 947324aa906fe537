"""Read profiles, particle positions or plain features into arrays (trajectory, time, ...).

There are three steps, each with its folder. ``decoding`` gives a file's columns or axes, with all
that it states about them. ``roles`` says which is the time, the run, the place or the data.
``assembly`` lines the runs up on one clock and one grid.
"""

from clusterdyn.readers.features import read_features
from clusterdyn.readers.particles import read_particles
from clusterdyn.readers.profiles import read_profiles
from clusterdyn.readers.sources import content_of
