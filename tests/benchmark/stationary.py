"""Stationary states and branches, each in a process of its own."""

from functools import partial

import numpy as np
from tests.benchmark.timing import in_fresh_process, seconds

import clusterdyn as cd
from clusterdyn.runtime.messages import quiet


def measure() -> dict[str, list[dict[str, object]]]:
    work = {
        "Morse branch round its fold, 256 cells": partial(_branch, 256),
        "the same, 512 cells": partial(_branch, 512),
        "one cluster, 128² cells": partial(_cluster, 128, 2),
        "hexagons, 128² cells": _hexagons,
        "one cluster, 32³ cells": partial(_cluster, 32, 3),
    }
    rows: list[dict[str, object]] = []
    for name, call in work.items():
        elapsed, peak = in_fresh_process(seconds, call)
        rows.append({"work": name, "seconds": elapsed, "MB": peak})
    return {"states": rows}


def _branch(n_cells: int) -> None:
    system, x = cd.System(cd.Morse(), 5.0, sigma=0.6), cd.cell_centres(5.0, n_cells)
    with quiet():
        cd.follow_branch(system, cd.stationary_state(system, np.exp(-100 * x**2)), (0.5, 0.9))


def _cluster(n_cells: int, ndim: int) -> None:
    system = cd.System(cd.Gaussian(0.7), (7,) * ndim, sigma=0.3)
    squares = np.square(np.meshgrid(*cd.cell_centres(system.length, n_cells))).sum(axis=0)
    with quiet():
        cd.stationary_state(system, np.exp(-4 * squares))


def _hexagons() -> None:
    system = cd.System(cd.GeneralisedExponential(0.1, 3, 666), (1, 1), sigma=1.05)
    x, y = 2 * np.pi * np.array(np.meshgrid(*cd.cell_centres((1, 1), 128)))
    waves = np.cos(8 * y) + np.cos(7 * x + 4 * y) + np.cos(7 * x - 4 * y)
    cd.stationary_state(system, np.exp(waves))
