"""An experiment that runs in the reader's browser; ``book/_static/live.js`` is its other half."""

import io

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

import clusterdyn as cd
from clusterdyn.distances.spectrum import weighted_moduli
from clusterdyn.domain.grid import Grid
from clusterdyn.embedding.preparation import ToMass
from clusterdyn.plots.profiles import coordinate_label
from clusterdyn_book.pages.figures import show
from clusterdyn_book.pages.scene import RAMP, Scene, cloud, forecasts

_RING = Grid.of(2 * np.pi, 256)


def live(
    reduced: cd.ReducedModel,
    system: cd.System,
    law: ArrayLike,
    caption: str,
    *,
    alt: str,
    horizon: float = 10,
) -> None:
    """Simulate multichromatic particles on the page, and let a model forecast their collapse.

    A notebook, and a page without scripts, show a still.

    Parameters
    ----------
    reduced : ReducedModel
        From ``cd.analyse(runs, metric="spectrum")``, on 256 cells.
    system : System
        What it was fitted on: a ring of length 2π, with the modes 1 and 4.
    law : array
        The predicted fraction of runs that have not collapsed at the times 0, 1, 2, ...
    caption, alt
        As for :func:`figure`.
    horizon : float
        How far the forecast looks ahead.
    """
    scene = live_scene(reduced, system, law, horizon)
    fig, png = _still(scene), io.BytesIO()
    fig.savefig(png, format="png", dpi=130, facecolor="white")
    show(fig, "image/png", png.getvalue(), caption, alt, None, scene=scene.packed(), kind="live")


def live_scene(
    reduced: cd.ReducedModel, system: cd.System, law: ArrayLike, horizon: float
) -> Scene:
    """All that the browser needs to place a profile and to forecast from it."""
    dmap, partition = reduced.diffusion_map, reduced.partition
    modes = dict(getattr(system.potential, "modes", ()))
    if set(modes) != {1, 4} or modes[1] != 1 or dmap.space != _RING:
        raise ValueError("the page simulates Multichromatic({1: 1, 4: a}) on 256 cells of 2π")
    is_plain = dmap.metric == "spectrum" and isinstance(dmap.preparation_, ToMass | None)
    if not (is_plain and isinstance(partition, cd.ForecastPartition) and partition.counted):
        raise ValueError(
            'reduced must be from cd.analyse(runs, metric="spectrum"), with a collapse'
        )
    spike = np.eye(_RING.n_cells)[0]  # all its Fourier sums are 1, which leaves the weights
    vectors = dmap.extension().weighted_vectors[[*range(reduced.n_components), -1]]
    arrays = {
        "training": weighted_moduli(dmap.training_profiles_, _RING).astype("<f4"),
        "scales": weighted_moduli(spike, _RING).astype("<f8"),
        "vectors": vectors.astype("<f8"),
        "projection": partition.projection_.T.astype("<f8"),
        "centres": (partition.centres_ @ partition.projection_).astype("<f8"),
        **cloud(reduced),
    }
    facts = {
        "fitted": {"sigma": system.sigma, "n": system.n_particles, "a": modes[4]},
        "inTarget": partition.in_target_.tolist(),
        "epsilon": dmap.epsilon_,
        "nCells": _RING.n_cells,
        "law": np.asarray(law, float).tolist(),
        "ramp": RAMP,
        **forecasts(reduced, [], horizon),
    }
    return Scene(facts, arrays)


def _still(scene: Scene) -> Figure:
    fig = Figure(figsize=(6.9, 3.2), layout="constrained")
    left, right = fig.subplots(1, 2)
    x, y = scene.arrays["dots"].T
    colours = np.array(scene.facts["colours"])[scene.arrays["dot_states"]]
    left.scatter(x, y, s=4, c=colours, alpha=0.5, linewidths=0)
    left.set(title="Embedding", xlabel=coordinate_label(0), ylabel=coordinate_label(1))
    right.plot(-np.diff(scene.facts["law"]), color=RAMP[-1])
    right.set(title="The law of the collapse time", xlabel="time", ylabel="probability density")
    return fig
