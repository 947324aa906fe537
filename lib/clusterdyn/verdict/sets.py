"""Which of a model's states form each metastable set, and which frames are typical of it."""

import contextlib

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.markov import MarkovModel, MetastableSets
from clusterdyn.reduction.fit import Fit
from clusterdyn.reduction.scoring import LEADING
from clusterdyn.runtime.messages import Unsupported, quiet
from clusterdyn.verdict.settings import settings_of


def at_widest_gap(model: MarkovModel, max_sets: int) -> MetastableSets:
    """PCCA+, with one set more than there are timescales above the widest gap."""
    times = model.timescales()[:max_sets]
    # The model cannot tell times below its lag apart, so no gap is looked for among them.
    times = np.clip(times if len(times) > 1 else [*times, 0], model.lag_time, 1e300)
    for k in np.argsort(times[1:] / times[:-1], kind="stable"):
        with quiet(), contextlib.suppress(Unsupported):
            return model.pcca(k + 2)
    raise Unsupported("the model's eigenvalues support no metastable sets")


def split_at(metastable: MetastableSets, B: ArrayLike) -> MetastableSets:
    """The same sets, with none that straddles the border of a target that is never left.

    PCCA+ gives a state to the target's set as soon as it is bound to end there, whatever its shape.
    """
    inside, chi = np.isin(metastable.states, B), metastable.memberships
    same_side = inside[:, None] == inside[chi.argmax(axis=0)]
    if not same_side.any(axis=1).all():
        return metastable
    chi = (chi + 1e-9) * same_side
    return MetastableSets(metastable.states, chi / chi.sum(axis=1, keepdims=True))


def cores(fit: Fit, metastable: MetastableSets) -> list[NDArray[np.int64]]:
    """The states of each set that clearly belong to it."""
    chi = metastable.memberships
    own = np.where(metastable.assignments[:, None] == np.arange(chi.shape[1]), chi, 0)
    share = settings_of(fit.dynamics).core_membership
    return [metastable.states[column >= share * column.max()] for column in own.T]


def typical_frames(fit: Fit, core: ArrayLike, n: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The trajectory and place of up to ``n`` frames near the middle of these states.

    They come from different visits, as far as there are enough, and not from a visit's two ends.
    """
    inside = np.isin(fit.labels, core)
    padded = np.pad(inside, ((0, 0), (1, 1)))
    rows, columns = np.nonzero(inside)
    visit = (~padded[:, :-2])[inside].cumsum()
    at_an_end = ~(padded[:, :-2] & padded[:, 2:])[inside]
    points = fit.embedding.coordinates[inside][:, :LEADING]
    order = np.lexsort((np.linalg.norm(points - np.median(points, axis=0), axis=1), at_an_end))
    is_first = np.zeros(len(order), bool)
    is_first[np.unique(visit[order], return_index=True)[1]] = True
    chosen = order[np.lexsort((~is_first, at_an_end[order]))][:n]
    return rows[chosen], columns[chosen]
