"""A Markov chain on the caller's own labels, in the system's own unit of time."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from clusterdyn.markov import linear, spectrum
from clusterdyn.markov.finite_time import FiniteTimePaths, finite_time_paths
from clusterdyn.markov.pcca import MetastableSets, metastable_sets
from clusterdyn.markov.results import read_only
from clusterdyn.markov.states import Start, States, StateSpace, as_states, as_weights
from clusterdyn.markov.tpt import TransitionPaths, transition_paths
from clusterdyn.runtime import checks
from clusterdyn.runtime.memory import fits_in_memory
from clusterdyn.runtime.messages import listing, warn

if TYPE_CHECKING:  # deeptime is slow to import
    from deeptime.markov.msm import MarkovStateModel


@dataclass(frozen=True)
class Convergence:
    """Whether the reversible estimator ``converged``, and after how many ``n_iterations``.

    ``change`` is the Frobenius norm of its last change to the matrix, and ``tolerance`` the bound.
    """

    converged: bool
    n_iterations: int
    change: float
    tolerance: float

    def __str__(self) -> str:
        return (
            f"{'converged' if self.converged else 'not converged'} after {self.n_iterations:,} "
            f"iterations (last change {self.change:.3g}, tolerance {self.tolerance:g})"
        )


class MarkovModel:
    """A Markov chain, which may have transient and absorbing states.

    A set ``A`` or ``B`` is one label or a collection of labels. A ``start`` is one label, an
    array of probabilities, or a mapping from labels to probabilities. Arrays follow the order
    of :attr:`states`.

    Parameters
    ----------
    transition_matrix : array_like, shape (n, n)
        Each row sums to 1.
    lag_time : float
        The time that one step takes.
    states : array_like of int, optional
        The label of each row; 0 to n - 1 by default.
    counts : array_like, shape (n, n), optional
        The counts that the matrix was estimated from.
    stationary_distribution : array_like, shape (n,), optional
        Computed when needed if not given.
    convergence : Convergence, optional
        The estimator's report.
    known_states : array of int, optional
        Labels that a set may name although this model lacks them, as a resample can.
    interval : float, optional
        The time between the frames of the data, of which ``lag_time`` is a multiple. By default
        it is 1, or ``lag_time`` if that is not a whole number.

    See Also
    --------
    estimate_markov_model, MetastableSets, TransitionPaths

    References
    ----------
    Norris, Markov Chains (1998); Metzner et al., Multiscale Model. Simul. (2009).

    Examples
    --------
    >>> cd.MarkovModel([[0.75, 0.25], [0.5, 0.5]], lag_time=2).mfpt(0, 1)
    8.0
    """

    def __init__(
        self,
        transition_matrix: ArrayLike,
        lag_time: float = 1.0,
        *,
        states: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        stationary_distribution: ArrayLike | None = None,
        convergence: Convergence | None = None,
        known_states: NDArray | None = None,
        interval: float | None = None,
    ) -> None:
        self._matrix = read_only(_stochastic(transition_matrix))
        self._lag_time = checks.time("lag_time", lag_time)
        if interval is None:
            interval = 1.0 if float(self._lag_time).is_integer() else self._lag_time
        self._interval = checks.positive("interval", interval)
        checks.multiple("lag_time", self._lag_time, "interval", self._interval)
        n = len(self._matrix)
        labels = np.arange(n) if states is None else as_states("states", states)
        if len(labels) != n or len(np.unique(labels)) != n:
            raise ValueError(f"states must be {n} different labels, got {listing(labels)}")
        self._space = StateSpace(labels, known_states)
        self._counts = None
        if counts is not None:
            self._counts = read_only(as_weights("counts", counts))
            if self._counts.shape != (n, n):
                raise ValueError(f"counts must have shape {(n, n)}, got {self._counts.shape}")
        self._given_pi = None
        if stationary_distribution is not None:
            pi = self._space.spread("stationary_distribution", stationary_distribution)
            slack = 10 * checks.rounding(pi, as_weights("transition_matrix", transition_matrix))
            if abs(pi.sum() - 1) > slack or np.abs(pi @ self._matrix - pi).max() > slack:
                raise ValueError(
                    "stationary_distribution must sum to 1 and be unchanged by the matrix, got "
                    f"{listing(pi)}; leave it out to have it computed"
                )
            self._given_pi = read_only(pi)
        if not isinstance(convergence, Convergence | None):
            raise TypeError(f"convergence must be a Convergence or None, got {convergence!r}")
        self._convergence = convergence

    @property
    def states(self) -> NDArray:
        """The label of each row."""
        return self._space.states

    @property
    def transition_matrix(self) -> NDArray:
        """The probability to be in ``states[j]`` one lag time after ``states[i]``."""
        return self._matrix

    @property
    def lag_time(self) -> float:
        """The time that one step takes."""
        return self._lag_time

    @property
    def interval(self) -> float:
        """The time between the frames of the data."""
        return self._interval

    @property
    def counts(self) -> NDArray | None:
        """The observed transitions, if the model has them."""
        return self._counts

    @property
    def visits(self) -> NDArray | None:
        """How many counted pairs start in each state, if the model has counts."""
        return None if self._counts is None else read_only(self._counts.sum(axis=1))

    @property
    def convergence(self) -> Convergence | None:
        """The report of the reversible estimator, if that made the model."""
        return self._convergence

    @property
    def stationary_distribution(self) -> NDArray:
        """The distribution that a step leaves unchanged, accurate in its smallest entries too.

        If there are several, this warns and gives the one reached from a uniform start.
        """
        if self._given_pi is None and self._n_closed > 1:
            warn(
                f"the stationary distribution is not unique: the chain has {self._n_closed} "
                "groups of states that it never leaves; using the limit from a uniform start"
            )
        return self._pi

    @property
    def is_reversible(self) -> bool:
        """Whether detailed balance holds, with every transition possible both ways."""
        if ((self._matrix > 0) != (self._matrix.T > 0)).any():
            return False
        flux = self._limit[:, None] * self._matrix
        return np.allclose(flux, flux.T, rtol=1e-8, atol=1e-250)

    def eigenvalues(self, k: int | None = None) -> NDArray:
        """The ``k`` eigenvalues of largest modulus, starting with 1; complex only if need be."""
        values = self._eigenvalues[: self._at_most(k, len(self.states), "eigenvalues")]
        return read_only(values if values.imag.any() else values.real)

    def timescales(self, k: int | None = None) -> NDArray:
        r"""The ``k`` slowest relaxation times :math:`T_i = -\tau / \log|\mu_i|`, from i = 1."""
        k = self._at_most(k, len(self.states) - 1, "timescales")
        return read_only(self._lag_time * spectrum.relaxation_steps(self._eigenvalues[1 : k + 1]))

    def right_eigenvectors(self, k: int | None = None) -> NDArray:
        """One column for each of ``eigenvalues(k)``, scaled so that its largest entry is +1."""
        return self._columns(self._eigenvectors[1], k)

    def left_eigenvectors(self, k: int | None = None) -> NDArray:
        """One column for each of ``eigenvalues(k)``, the stationary distribution first.

        Absolute values sum to 1, and the product with the right eigenvector is positive.
        """
        return self._columns(self._eigenvectors[0], k)

    def pcca(self, n: int) -> MetastableSets:
        """Divide the states into ``n`` metastable sets by PCCA+, the most probable set last."""
        weights = np.ones(len(self.states)) + (0 if self.visits is None else self.visits)
        return metastable_sets(
            self._matrix,
            self.states,
            checks.integer("n", n),
            self._eigenvalues,
            self._pi,
            weights,
            self.is_reversible,
        )

    def passage_times(self, B: States, durations: Start | None = None) -> NDArray:
        """The mean time to reach ``B`` from each state; infinite if it may never be reached.

        A step lasts the lag time, unless ``durations`` gives its mean for each state. The chain
        sees ``B`` only after whole steps; :func:`passage_time` also sees it in between.
        """
        b = self._space.mask("B", B)
        steps = None if durations is None else self._space.spread("durations", durations)
        return read_only(self._passage_times(np.ones_like(b), b, steps))

    def mfpt(self, A: States, B: States, weights: str | Start = "stationary") -> float:
        """The mean first passage time from ``A`` to ``B``.

        Parameters
        ----------
        A, B : int or collection of int
            Two sets that share no state.
        weights : "stationary", "visits", array_like or mapping
            How the starting states in ``A`` are averaged: by the stationary distribution (the
            paper's choice), by their observed visits, or by one weight for each state of the
            model or of ``A``. Prefer ``"visits"`` when the data never return to ``A``.
        """
        labels = as_states("A", A)
        a, b = self._space.disjoint(labels, B)
        if not isinstance(weights, str):
            shares = self._space.spread("weights", weights, over=labels)[a]
        elif checks.choice("weights", weights, ("stationary", "visits")) == "visits":
            if self.visits is None:
                raise ValueError("weights='visits' needs a model with counts; pass an array")
            shares = self.visits[a]
        elif a.sum() > 1:
            shares = self.stationary_distribution[a]
            self._warn_if_fragile(a, "this passage time")
        if isinstance(weights, str) and a.sum() == 1:
            shares = np.ones(1)
        if not shares.any():
            raise ValueError(
                f"the {weights if isinstance(weights, str) else 'given'} weights are 0 on all of "
                "A; for a set that the chain leaves for good, use weights='visits' or an array"
            )
        a[a] = shares > 0
        return float(np.average(self._passage_times(a, b)[a], weights=shares[shares > 0]))

    def tpt(self, A: States, B: States) -> TransitionPaths:
        """Committors, reactive flux and rate from ``A`` to ``B``, in equilibrium."""
        a, b = self._space.disjoint(A, B)
        pi = self.stationary_distribution if self._pi[a].any() else self._pi
        self._warn_if_fragile(a, "the reactive flux and rate (not the forward committor)")
        return transition_paths(self._matrix, self._lag_time, self.states, a, b, pi)

    def finite_time_tpt(
        self, A: States, B: States, start: Start, horizon: float
    ) -> FiniteTimePaths:
        """The reactive paths from ``A`` to ``B`` of a chain that begins in ``start``.

        ``horizon`` is a time, and a multiple of the lag time. No stationary distribution is used.
        """
        a, b = self._space.disjoint(A, B)
        n_steps = self._steps(checks.time("horizon", horizon))
        initial = self._space.distribution(start)
        return finite_time_paths(self._matrix, self._lag_time, self.states, a, b, initial, n_steps)

    def hitting_probability(self, B: States, horizon: float) -> NDArray:
        """The probability to reach ``B`` within ``horizon``, a multiple of the lag time."""
        b = self._space.mask("B", B)
        chance = linear.ahead(self._matrix, b, b.astype(float), self._steps(horizon))
        return read_only(np.minimum(chance, 1))

    def survival(self, B: States, start: Start, n_steps: int) -> NDArray:
        """The probability not to have been in ``B`` after 0, 1, ..., ``n_steps`` lag times."""
        b, initial = self._space.mask("B", B), self._space.distribution(start)
        n_steps = checks.integer("n_steps", n_steps, 0)
        fits_in_memory(f"n_steps={n_steps:,}", 24 * n_steps, "ask for fewer")
        return read_only(linear.survival_steps(self._matrix, b, initial, n_steps))

    def simulate(
        self, n_steps: int, start: Start, seed: int = 0, *, n_trajectories: int | None = None
    ) -> NDArray:
        """Draw ``n_steps + 1`` labels, the start included; a row each for ``n_trajectories``."""
        n_frames = checks.integer("n_steps", n_steps, 0) + 1
        n_runs = 1 if n_trajectories is None else checks.integer("n_trajectories", n_trajectories)
        fits_in_memory("this simulation", 64.0 * n_runs * n_frames, "draw fewer steps")
        # The start is one more row, from which every trajectory takes its first step.
        sums = np.vstack([self._matrix, self._space.distribution(start)]).cumsum(axis=1)
        thresholds = (sums / sums[:, -1:]).tolist()
        draws = np.random.default_rng(checks.integer("seed", seed, 0)).random((n_runs, n_frames))
        rows = np.empty(draws.shape, dtype=np.intp)
        for run, numbers in enumerate(draws):
            row, path = -1, []
            for number in numbers.tolist():
                row = bisect_right(thresholds[row], number)
                path.append(row)
            rows[run] = path
        return self.states[rows[0] if n_trajectories is None else rows]

    def to_deeptime(self) -> "MarkovStateModel":
        """The same chain as deeptime's ``MarkovStateModel``, with its lag, counts and labels.

        deeptime counts time in frames, so multiply its timescales by :attr:`interval` to get ours.
        Its methods take the number of a row, where ours take a label. Only a model with counts
        has a place for the labels, in ``count_model.state_symbols``.

        Examples
        --------
        >>> model = cd.estimate_markov_model([0, 0, 1, 1, 1, 0, 0, 1], lag=2, interval=0.5)
        >>> theirs = model.to_deeptime()
        >>> theirs.lagtime, cd.MarkovModel.from_deeptime(theirs, interval=0.5).lag_time
        (2, 1.0)
        """
        from deeptime.markov import TransitionCountModel
        from deeptime.markov.msm import MarkovStateModel

        lag = round(self._lag_time / self._interval)
        if self._counts is None:
            if not np.array_equal(self.states, np.arange(len(self.states))):
                warn(f"deeptime numbers the states {listing(self.states)} from 0, in that order")
            return MarkovStateModel(self._matrix.copy(), lagtime=lag)
        counts = TransitionCountModel(self._counts.copy(), "sliding", lag, None, self.states.copy())
        return MarkovStateModel(self._matrix.copy(), count_model=counts)

    @classmethod
    def from_deeptime(cls, msm: "MarkovStateModel", interval: float = 1.0) -> Self:
        """The chain of deeptime's ``MarkovStateModel``, with its lag, counts and labels.

        ``interval`` is the time between the frames in which deeptime counts its lag.
        """
        from deeptime.markov.msm import MarkovStateModel

        if not isinstance(msm, MarkovStateModel):
            raise TypeError(
                f"msm must be deeptime's MarkovStateModel, got {type(msm).__name__}; "
                "an estimator gives one by fetch_model(), and a Bayesian posterior as prior"
            )
        lag_time = msm.lagtime * checks.positive("interval", interval)
        matrix = sparse.coo_array(msm.transition_matrix).toarray()
        if msm.count_model is None:
            return cls(matrix, lag_time, interval=interval)
        counts = sparse.coo_array(msm.count_model.count_matrix).toarray()
        states = msm.count_model.state_symbols
        return cls(matrix, lag_time, states=states, counts=counts, interval=interval)

    def __repr__(self) -> str:
        facts = [f"{len(self.states)} states", f"lag time {self._lag_time:g}"]
        if self._counts is not None:
            facts.append(f"{self._counts.sum():,.0f} counts")
        if len(self.states) > 1:
            facts.append(f"slowest timescale {self.timescales(1)[0]:.4g}")
        if self._convergence is not None and not self._convergence.converged:
            facts.append("not converged")
        return f"MarkovModel({', '.join(facts)})"

    @cached_property
    def _n_closed(self) -> int:
        return len(linear.closed_classes(self._matrix))

    @cached_property
    def _limit(self) -> NDArray:
        return read_only(linear.limit_distribution(self._matrix, np.ones(len(self.states))))

    @property
    def _pi(self) -> NDArray:
        return self._limit if self._given_pi is None else self._given_pi

    @cached_property
    def _eigenvalues(self) -> NDArray:
        return spectrum.sorted_eigenvalues(self._matrix, self.is_reversible)

    @cached_property
    def _eigenvectors(self) -> tuple[NDArray, NDArray]:
        left, right = spectrum.sorted_eigenvectors(self._matrix, self._eigenvalues)
        if self._n_closed == 1:
            left[:, 0], right[:, 0] = self._pi, 1.0
        return left, right

    def _columns(self, vectors: NDArray, k: int | None) -> NDArray:
        values = self.eigenvalues(k)
        return read_only((vectors if np.iscomplexobj(values) else vectors.real)[:, : len(values)])

    def _at_most(self, k: int | None, available: int, what: str) -> int:
        k = available if k is None else checks.integer("k", k)
        if k > available:
            warn(f"k={k}, but a model of {len(self.states)} states has only {available} {what}")
        return min(k, available)

    def _steps(self, horizon: float) -> int:
        if checks.finite("horizon", horizon) < 0:
            raise ValueError(f"horizon must not be negative, got {horizon}")
        return checks.multiple("horizon", horizon, "lag_time", self._lag_time)

    def _passage_times(self, a: NDArray, b: NDArray, durations: NDArray | None = None) -> NDArray:
        durations = np.full(len(b), self._lag_time) if durations is None else durations
        times = linear.mean_times(self._matrix, b, durations)
        if (never := a & np.isinf(times)).any():
            warn(
                f"B is unreachable, or not reached for certain, from the states "
                f"{listing(self.states[never])}, so the mean passage time is infinite"
            )
        elif self._counts is not None:
            never = a & linear.may_miss(linear.with_returns(self._counts), b)
            if never.any():
                warn(
                    f"from the states {listing(self.states[never])} the data lead to states from "
                    "which B was never reached; the passage time is finite only because "
                    "reversibility was imposed, and depends on the estimator's tolerance"
                )
        return times

    def _warn_if_fragile(self, a: NDArray, what: str) -> None:
        mass = self._pi[a].sum()
        if self._counts is None:
            fragile, reason = mass < 1e-10, "tiny changes to the matrix can change it manyfold"
        elif not any(a[c].any() for c in linear.closed_classes(linear.with_returns(self._counts))):
            fragile = True
            reason = "the data leave A for good, so the estimator's stopping rule sets that value"
        else:
            seen = self._counts[a].sum() / self._counts.sum()
            fragile, reason = mass < 1e-3 * seen, f"A holds {seen:.2g} of the observed visits"
        if fragile and mass > 0:
            warn(
                f"stationary weights make {what} ill-conditioned: A has stationary probability "
                f"{mass:.2g}, and {reason}; prefer mfpt(A, B, weights='visits') or finite_time_tpt"
            )


def _stochastic(transition_matrix: ArrayLike) -> NDArray:
    matrix = as_weights("transition_matrix", transition_matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"transition_matrix must be square, got shape {matrix.shape}")
    sums = matrix.sum(axis=1)
    row = np.abs(sums - 1).argmax()
    if abs(sums[row] - 1) > checks.rounding(matrix):
        transposed = np.allclose(matrix.sum(axis=0), 1) and not np.allclose(sums, 1)
        raise ValueError(
            f"each row of transition_matrix must sum to 1, but row {row} sums to {sums[row]:.12g}; "
            + ("its columns do, so transpose it" if transposed else "divide each row by its sum")
        )
    return matrix if abs(sums[row] - 1) <= 1e-9 else matrix / sums[:, None]
