"""What a report shows beside a verdict.

``TOO_SHORT``, ``NO_METASTABILITY`` and ``WITH_CARE`` are headlines. ``MEASURED``, ``PASSAGE`` and
``TAIL`` name estimates of a summary, and ``OCCUPANCY`` a quantity that may drift.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.embedding.partitions import NO_STATE
from clusterdyn.markov import MetastableSets
from clusterdyn.reduction.dynamics import OCCUPANCY
from clusterdyn.reduction.fit import Fit
from clusterdyn.runtime.deprecation import forwarding
from clusterdyn.runtime.messages import quiet
from clusterdyn.validation import ChapmanKolmogorov, ImpliedTimescales, Interval, implied_timescales
from clusterdyn.verdict.judgement import NO_METASTABILITY, TOO_SHORT, WITH_CARE
from clusterdyn.verdict.series.drift import find_drift
from clusterdyn.verdict.sets import cores
from clusterdyn.verdict.summary import MEASURED, PASSAGE, TAIL, model_timescales, passage_times

__all__ = [
    "MEASURED",
    "NO_METASTABILITY",
    "OCCUPANCY",
    "PASSAGE",
    "TAIL",
    "TOO_SHORT",
    "WITH_CARE",
    "choices",
    "find_drift",
    "model_timescales",
    "set_of_frames",
    "set_timescales",
    "timescale_scan",
]

_SHORT_LAGS = (1, 2, 3, 5, 8)

__getattr__ = forwarding(__name__)


def set_of_frames(reduced: Fit, sets: Sequence[ArrayLike]) -> NDArray[np.int64]:
    """The number of each frame's set, from 1; 0 for a frame that is absent or in no set."""
    numbers = np.zeros_like(reduced.labels)
    for number, states in enumerate(sets, 1):
        numbers[np.isin(reduced.labels, states)] = number
    return numbers


def set_timescales(
    reduced: Fit, metastable: MetastableSets, n_resamples: int, seed: int, measured: bool = False
) -> dict[str, Interval]:
    """The relaxation times between the sets, and the mean time from each set to another.

    Passages run from core to core, so that flickering across a border does not count. With
    ``measured``, each is followed by the one found without the model, if the data hold any.
    """
    all_cores, n_times = cores(reduced, metastable), len(metastable.sets) - 1
    with quiet():  # each interval says itself how many resamples failed
        times = list(reduced.dynamics.relaxation[:n_times]) if reduced.dynamics else []
        times = times or model_timescales(reduced, n_times, n_resamples, seed)
        found = {
            f"relaxation time T{digit}": t for digit, t in zip("₁₂₃₄₅₆₇₈₉", times, strict=False)
        }
        for number, core in enumerate(all_cores, 1):
            others, name = (
                np.setdiff1d(np.concatenate(all_cores), core),
                f"time to leave set {number}",
            )
            names = [name, f"{name}, measured"] if measured else [name]
            exits = passage_times(reduced, core, others, n_resamples, seed)
            found |= dict(zip(names, exits, strict=False))
    return found


def timescale_scan(
    reduced: Fit, test: ChapmanKolmogorov, k: int, n_resamples: int, seed: int
) -> ImpliedTimescales:
    """The ``k`` slowest timescales, at short lags and at those of the Chapman-Kolmogorov test."""
    interval = reduced.embedding.interval
    tested = np.rint(test.times / interval).astype(int).tolist()
    lags = sorted({*tested, *(lag for lag in _SHORT_LAGS if lag < tested[-1])})
    return implied_timescales(
        reduced.labels,
        lags,
        interval=interval,
        k=k,
        missing=NO_STATE,
        n_resamples=n_resamples,
        seed=seed,
    )


def choices(reduced: Fit) -> dict[str, object]:
    """The arguments of :func:`analyse` that give this model again."""
    dmap = reduced.diffusion_map
    return {
        "metric": dmap.metric,
        "n_training": len(dmap.training_profiles_),
        "epsilon": dmap.epsilon_,
        "n_components": reduced.n_components,
        "n_states": len(reduced.partition.centres_),
        "lag": reduced.lag,
    }
