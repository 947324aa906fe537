"""Small models and awkward data for the explorer, and a way to call it without a kernel."""

import functools
from unittest import mock

import numpy as np
import xarray as xr
from nbformat.v4 import new_code_cell, new_notebook, new_output

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn_book.pages import outputs

NAMES = ["</script><b>bold</b>", r"$x_1$ \(y\) `a`: [b](morse.ipynb)", ':::"é" & {c}']


@functools.cache
def ring():
    """A model with a target, and new runs of particles: (reduced, profiles, positions)."""
    system, grid = cd.System(cd.examples.MULTICHROMATIC.potential, 2 * np.pi, 200, 0.4), 64
    simulate = functools.partial(cd.simulate_particles, system, duration=40, n_cells=grid, dt=0.01)
    with book.quiet():
        reduced = cd.reduce(simulate(16), n_training=200)
    return reduced, simulate(3, seed=1), simulate(3, seed=1, keep="positions")


@functools.cache
def plane():
    """The same in a rectangle."""
    system = cd.System(cd.Gaussian(0.7), (6, 4), 48, 0.2)
    simulate = functools.partial(
        cd.simulate_particles, system, duration=400, interval=10, start="sampled", dt=0.2
    )
    runs = simulate(6, n_cells=(24, 16))
    with book.quiet():
        reduced = cd.reduce(runs, "spectrum", n_states=6, n_training=100)
    return reduced, runs[:2], simulate(2, keep="positions")


@functools.cache
def interval():
    """The same between walls."""
    system = cd.System(cd.Gaussian(0.4), 6.0, 48, 0.3, periodic=False)
    simulate = functools.partial(
        cd.simulate_particles, system, duration=400, interval=10, start="sampled", dt=0.1
    )
    runs = simulate(6, n_cells=48)
    with book.quiet():
        reduced = cd.reduce(runs, "spectrum", n_states=6, n_training=100)
    return reduced, runs[:2], simulate(2, keep="positions")


@functools.cache
def waves():
    """A user's data: signed, long, with gaps, unequal lengths, a unit, and no target."""
    rng, x = np.random.default_rng(0), cd.cell_centres(2 * np.pi, 600)
    crests = 2 + np.cumsum(rng.random((3, 3000, 1)) < 0.004, axis=1) % 3
    values = np.cos(crests * x) + 0.3 * rng.standard_normal((3, 3000, 600))
    values[0, :100] = values[0, 1500:1800] = values[1, 900:] = values[2, 1:] = np.nan
    coords = {"trajectory": NAMES, "time": 10 + 2.0 * np.arange(3000)}
    attrs = {"length": 4.0, "time_unit": "min"}
    runs = xr.DataArray(values, coords, ("trajectory", "time", "x"), attrs=attrs)
    with book.quiet():
        return cd.reduce(runs[:2, ::10], n_states=3, n_training=60), runs, None


def shown(reduced, runs, positions=None, **options):
    """The outputs that the explorer leaves in a notebook."""
    with mock.patch.object(outputs, "display") as display, book.quiet():
        book.explorer(reduced, runs, "A caption.", alt="Views", positions=positions, **options)
    return [
        new_output("display_data", call.args[0], metadata=call.kwargs["metadata"])
        for call in display.call_args_list
    ]


def notebook_of(*parts):
    """An executed notebook with a cell for each list of outputs."""
    cells = [new_code_cell("book.explorer()", outputs=part) for part in parts]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel})
