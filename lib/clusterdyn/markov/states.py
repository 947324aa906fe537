"""From the caller's labels to the rows of a matrix."""

from collections.abc import Iterable, Mapping
from typing import Any  # noqa: TID251

import numpy as np
from numpy.typing import ArrayLike, NDArray

from clusterdyn.markov.labels import as_integers
from clusterdyn.markov.results import read_only
from clusterdyn.runtime.messages import listing

States = ArrayLike | Iterable[int]
Start = ArrayLike | Mapping[int, float]


def as_states(name: str, states: object) -> NDArray:
    """Return one label or a collection of labels as a flat array."""
    if np.iterable(states) and not isinstance(states, str | np.ndarray):
        states = np.asarray(states) if hasattr(states, "__array__") else list(states)
    if np.asarray(states).dtype == bool:
        raise TypeError(f"{name} must hold labels, got booleans; for a mask use model.states[mask]")
    labels = as_integers(name, states).ravel()
    if len(labels) == 0:
        raise ValueError(f"{name} is empty; it needs at least one state")
    return labels


def as_weights(name: str, values: ArrayLike) -> NDArray:
    """Return ``values`` as floats if all are finite and none is negative."""
    try:
        array = np.asarray(values.toarray() if hasattr(values, "toarray") else values, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be an array of numbers: {error}") from None
    bad = ~np.isfinite(array) | (array < 0)
    if bad.any():
        raise ValueError(f"{name} must be finite and not negative, got {array[bad][0]}")
    return array


class StateSpace:
    """The states of a model, among the ``known`` ones that a caller may name.

    The two differ in a resample, which can lose states of the data that it was drawn from.
    """

    def __init__(self, states: NDArray, known: NDArray | None = None) -> None:
        self.states = read_only(states)
        self._known = (states if known is None else known).tolist()
        self._row = dict.fromkeys(self._known, -1)
        self._row.update({label: row for row, label in enumerate(states.tolist())})

    def rows(self, name: str, states: States) -> NDArray:
        """The row of each state, and -1 for one that was lost."""
        labels = as_states(name, states).tolist()
        if unknown := [label for label in labels if label not in self._row]:
            raise ValueError(
                f"{name} holds {listing(np.array(unknown))}, which the model does not have; "
                f"its states are {listing(self.states)}"
            )
        return np.array([self._row[label] for label in labels])

    def mask(self, name: str, states: States) -> NDArray:
        """Which rows belong to the set."""
        mask = np.isin(np.arange(len(self.states)), self.rows(name, states))
        if not mask.any():
            raise ValueError(f"no state of {name} occurs in this resample")
        return mask

    def disjoint(self, A: States, B: States) -> tuple[NDArray, NDArray]:
        """The masks of two sets that share no state."""
        a, b = self.mask("A", A), self.mask("B", B)
        if (a & b).any():
            shared = listing(self.states[a & b])
            raise ValueError(f"A and B overlap in the states {shared}; keep each in one set only")
        return a, b

    def spread(self, name: str, values: Start, over: NDArray | None = None) -> NDArray:
        """One weight per row, from a mapping, or an array along all states or along ``over``."""
        labels: Any = self._known
        if isinstance(values, Mapping):
            labels, values = list(values), list(values.values())
        elif np.shape(values) == self.states.shape:
            labels = self.states
        elif over is not None and np.shape(values) == over.shape:
            labels = over
        weights, rows = as_weights(name, values), self.rows(name, labels)
        if weights.shape != rows.shape:
            raise ValueError(
                f"{name} must have one entry for each of the {len(self.states)} states, "
                f"got shape {weights.shape}"
            )
        return np.bincount(rows[rows >= 0], weights[rows >= 0], len(self.states))

    def distribution(self, start: Start) -> NDArray:
        """The distribution that ``start`` stands for: one state, or probabilities."""
        if not isinstance(start, Mapping) and np.ndim(start) == 0:
            return self.mask("start", start).astype(float)
        weights = self.spread("start", start)
        total = np.sum(list(start.values()) if isinstance(start, Mapping) else np.asarray(start))
        if abs(total - 1) > 1e-6 or not weights.any():
            raise ValueError(
                "start must be one state, or probabilities of the model's states that sum to 1; "
                f"got a sum of {total:g}"
            )
        return weights / weights.sum()
