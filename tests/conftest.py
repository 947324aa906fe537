"""Settings for the whole suite, and for nbval."""

import os
import tempfile
from pathlib import Path


def pytest_configure(config):
    if hasattr(config, "workerinput"):  # a process of pytest-xdist inherits all of this
        return
    # An empty cache, so that no result of an earlier version of the library can pass a test.
    scratch = tempfile.TemporaryDirectory(prefix="clusterdyn-tests-")
    config.add_cleanup(scratch.cleanup)
    os.environ["CLUSTERDYN_CACHE"] = str(Path(scratch.name, "cache"))
    os.environ["CLUSTERDYN_OUTPUT"] = str(Path(scratch.name, "output"))
    # Idle threads that spin would take the cores from the other process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):  # nbval leaves out PNG, but does not know animations
        collector.skip_compare += ("image/webp",)
