"""From counts to a Markov model.

Clusters merge and do not part, so transient states must be kept. deeptime keeps them too, with
``allow_disconnected=True``. But it makes an absorbing state of each label that is unused or seen
only in last frames, and it stops its reversible iteration by another rule than the paper's, on
which the stationary weights of transient states depend.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from clusterdyn.kernels.reversible import reversible_matrix
from clusterdyn.markov.counts import count_transitions
from clusterdyn.markov.labels import Labels, checked_interval
from clusterdyn.markov.linear import closed_classes, with_returns
from clusterdyn.markov.model import Convergence, MarkovModel
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import is_quiet, listing, progress_bar, warn

TOLERANCE = 1e-9
MAX_ITERATIONS = 50_000_000
_PATIENCE = 100  # slices of the iteration: some seconds


def estimate_markov_model(
    labels: Labels,
    lag: int = 1,
    interval: float = 1.0,
    reversible: bool = True,
    *,
    missing: int | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> MarkovModel:
    """Estimate a Markov model by maximum likelihood, keeping transient and absorbing states.

    A state that is entered but never starts a pair returns to where it came from. A state
    that is in no pair at all is left out. Both come with a warning.

    Parameters
    ----------
    labels : list of integer arrays, 2-D array, or one sequence
        The state of every frame. Every integer is a label, and lengths may differ.
    lag : int
        The model's step, in frames.
    interval : float
        The time between frames. The model's ``lag_time`` is ``lag * interval``.
    reversible : bool
        Impose detailed balance by the fixed-point iteration of Trendelkamp-Schroer et al.,
        J. Chem. Phys. 143, 174101 (2015). Otherwise normalise the rows of the counts (Ulam).
    missing : int, optional
        A label that marks absent frames. No pair starts at, ends at or spans one.
    tolerance : float
        The iteration stops when a step changes the matrix by less, in the Frobenius norm.
    max_iterations : int
        It stops here at the latest, with a warning.

    Returns
    -------
    MarkovModel
        On the given labels, with a lag time of ``lag * interval``.

    See Also
    --------
    MarkovModel, count_transitions, bootstrap

    References
    ----------
    Prinz et al., J. Chem. Phys. (2011).

    Examples
    --------
    >>> cd.estimate_markov_model([[4, 4, 1, 1], [4, 1, 1]], reversible=False).passage_times(1)
    array([0. , 1.5])
    """
    lag, interval = checks.integer("lag", lag), checked_interval(interval, labels)
    counts = count_transitions(labels, lag, missing=missing)
    return model_from_counts(
        counts.matrix,
        counts.states,
        lag * interval,
        reversible,
        tolerance,
        max_iterations,
        interval=interval,
    )


def model_from_counts(
    counts: NDArray,
    states: NDArray,
    lag_time: float,
    reversible: bool,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    known: NDArray | None = None,
    interval: float | None = None,
) -> MarkovModel:
    """The model of a count matrix. Its methods pass over ``known`` states that it lacks."""
    tolerance = checks.positive("tolerance", tolerance)
    max_iterations = checks.integer("max_iterations", max_iterations)
    if not isinstance(reversible, bool | np.bool_):
        raise TypeError(f"reversible must be True or False, got {reversible!r}")
    paired = counts.any(axis=0) | counts.any(axis=1)
    if not paired.all():
        warn(f"the states {listing(states[~paired])} are in no pair at this lag and are left out")
    counts, states = counts[np.ix_(paired, paired)], states[paired]
    if not is_quiet():
        _report_gaps(counts, states)

    convergence = None
    if reversible:
        matrix, steps, change = _reversible(counts, tolerance, max_iterations)
        convergence = Convergence(change < tolerance, steps, change, tolerance)
        if not convergence.converged:
            warn(f"the reversible estimator has {convergence}; raise max_iterations or tolerance")
    else:
        completed = with_returns(counts)
        matrix = completed / completed.sum(axis=1, keepdims=True)
    return MarkovModel(
        matrix,
        lag_time,
        states=states,
        counts=counts,
        convergence=convergence,
        known_states=known,
        interval=interval,
    )


def _reversible(counts: NDArray, tolerance: float, limit: int) -> tuple[NDArray, int, float]:
    slices = itertools.count(1)

    def report(steps: int) -> None:
        bar.update(steps)
        if next(slices) == _PATIENCE:
            warn(
                f"the reversible estimator is slow on these {len(counts)} states, and may take up "
                f"to {limit:,} iterations; reversible=False is immediate, or use fewer states"
            )

    with progress_bar("reversible estimator", limit) as bar:
        return reversible_matrix(counts.astype(float), tolerance, limit, report)


def _report_gaps(counts: NDArray, states: NDArray) -> None:
    dead_ends = ~counts.any(axis=1)
    if dead_ends.any():
        warn(
            f"the states {listing(states[dead_ends])} are seen only in last frames, with no "
            "outgoing count; in the model they return to where they came from"
        )
    closed = sorted(closed_classes(with_returns(counts)), key=lambda rows: counts[rows].sum())
    if len(closed) > 1:
        warn(
            f"the data never leave {len(closed)} separate groups of states (the least visited is "
            f"{listing(states[closed[0]])}, with {counts[closed[0]].sum():g} counts), so they do "
            "not determine the slowest timescale or the stationary distribution; "
            "use fewer states or longer trajectories"
        )
