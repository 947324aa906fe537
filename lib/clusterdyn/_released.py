"""All that exists only so that programs written for earlier releases keep working.

The package imports this first, so it loads the rest only when it is called.
"""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING

from clusterdyn.runtime.deprecation import MovedModules

if TYPE_CHECKING:
    import xarray as xr

    from clusterdyn.domain.grid import Frames
    from clusterdyn.reduction import ReducedModel
    from clusterdyn.validation import ChapmanKolmogorov, ImpliedTimescales
    from clusterdyn.validation.baselines import Mask

#: Earlier modules, which notebooks and pickles still name, and today's.
_MODULES = {
    "_moved": ["_released"],
    "bandwidth": ["embedding.bandwidth"],
    "checks": ["runtime.messages", "runtime.memory", "runtime.checks"],
    "diffusion_map": ["embedding.diffusion_map"],
    "embedding.slow": ["embedding.projection"],
    "known_answers": ["verdict.known_answers"],
    "parallel": ["runtime.parallel"],
    "partitions": ["embedding.partitions"],
    "potentials": ["physics.potentials"],
    "profiles": ["domain.profiles"],
    "reduction.analysis": ["verdict.analysis"],
    "reduction.evidence": ["verdict.evidence"],
    "reduction.report": ["verdict.report"],
    "reduction.search": ["reduction.ranking"],
    "reduction.summary": ["verdict.summary"],
    "reduction.verdict": ["verdict.judgement"],
    "store": ["domain.ensemble", "runtime.store"],
    "system": ["physics.system"],
    "twins": ["kernels.twins"],
    "validation.barrier": ["verdict.series.barrier"],
    "validation.criteria": ["verdict._criteria"],
    "validation.drift": ["verdict.series.drift"],
    "validation.relaxation": ["verdict.series.relaxation"],
}
#: For each module, its former names and what to use in their place. Unless a name is defined
#: below, it has only moved.
SUCCESSORS = {
    "clusterdyn.domain.profiles": {"label_profiles": "cd.read_profiles"},
    "clusterdyn.reduction": {"Check": "clusterdyn.Check", "Summary": "clusterdyn.Summary"},
    "clusterdyn.validation": {
        "barrier": "clusterdyn.verdict.series.barrier",
        "relaxation": "clusterdyn.verdict.series.relaxation",
    },
    "clusterdyn.verdict.report": {
        "markov_tests": "report.timescale_scan and Summary.evidence.markov_test",
        "typical_profile": "Analysis.representatives",
    },
}


def install() -> None:
    homes = {
        f"clusterdyn.{old}": [f"clusterdyn.{home}" for home in new] for old, new in _MODULES.items()
    }
    sys.meta_path.append(MovedModules(homes))


def label_profiles(
    values: "Frames", *, length: float, interval: float, attrs: Mapping[str, object]
) -> "xr.DataArray":
    """An array (trajectory, time, x) with the coordinates and attrs of a simulation."""
    from clusterdyn.domain.grid import Grid

    return Grid.of(length, values.shape[-1]).label(values, interval, attrs)


def markov_tests(
    reduced: "ReducedModel", n_sets: int, n_resamples: int, seed: int
) -> tuple["ImpliedTimescales", "ChapmanKolmogorov"]:
    """Timescales against the lag, and the Chapman-Kolmogorov test of the two slowest sets."""
    from clusterdyn.verdict import evidence, report

    halves = evidence.without_detailed_balance(reduced).pcca(2)
    test = evidence.markov_test(reduced, halves, n_resamples, seed)
    return report.timescale_scan(reduced, test, n_sets, n_resamples, seed), test


def typical_profile(runs: "xr.DataArray", frames: "Mask", metric: str) -> "Frames":
    """The frame that is closest to the others, among 100 of those marked; its peak is centred."""
    import numpy as np

    from clusterdyn.distances.pairwise import METRICS, between
    from clusterdyn.domain.ensemble import as_ensemble
    from clusterdyn.runtime.parallel import Workers

    ensemble, places = as_ensemble(runs), np.argwhere(frames)
    rows, columns = places[np.unique(np.linspace(0, len(places) - 1, 100).astype(int))].T
    sample, grid = ensemble.frames_at(rows, columns), ensemble.space
    # analyse may now choose a kinetic distance, and scale densities before it compares them.
    metric = metric if metric in METRICS and not metric.startswith("wasserstein") else "spectrum"
    profile = sample[between(sample, None, metric, grid, Workers()).sum(axis=1).argmin()]
    peak = np.unravel_index(profile.argmax(), profile.shape)
    shiftable = getattr(grid, "shift_axes", ())
    shift = (np.array(profile.shape) // 2 - peak) * np.isin(grid.axes, shiftable)
    return np.roll(profile, shift, grid.axes)
