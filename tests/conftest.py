"""Settings for the whole suite, and for nbval."""

import gc
import os
import tempfile
from contextlib import ExitStack
from pathlib import Path

import ipykernel.kernelspec

from clusterdyn_book.execution import warm


def pytest_configure(config):
    gc.set_threshold(warm.GC_THRESHOLD)
    kernel = {"display_name": "nbval's", "env": {"CLUSTERDYN_DRAW": "0"}}
    ipykernel.kernelspec.get_kernel_dict = lambda: {"argv": warm.kernel_command(), **kernel}
    if hasattr(config, "workerinput"):  # a process of pytest-xdist inherits all of this
        return
    # An empty cache, so that no result of an earlier version of the library can pass a test.
    config.add_cleanup((stack := ExitStack()).close)
    scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="clusterdyn-tests-"))
    os.environ["CLUSTERDYN_CACHE"] = str(Path(scratch, "cache"))
    os.environ["CLUSTERDYN_OUTPUT"] = str(Path(scratch, "output"))
    # Idle threads that spin would take the cores from the other process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    if getattr(config.option, "numprocesses", None):  # a few chosen tests would gain nothing
        stack.enter_context(warm.server({}))


def pytest_collectstart(collector):
    if hasattr(collector, "skip_compare"):  # nbval leaves out PNG, but does not know animations
        collector.skip_compare += ("image/webp",)
