"""The set-ups of a Markov model, ranked by their cross-validated scores."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from clusterdyn.reduction.scoring import Score
from clusterdyn.runtime.messages import Unsupported
from clusterdyn.validation.baselines import standard_error


class SetUp(NamedTuple):
    n_components: int
    n_states: int
    lag: int


@dataclass(frozen=True)
class Candidate:
    """One set-up and its held-out ``score``, the mean squared error of its forecasts.

    ``error`` is the standard error of the difference from the best candidate's score.
    ``curve_error`` is the worst error of the fraction not yet in a target that is never left.
    """

    n_components: int
    n_states: int
    lag: int
    score: float
    error: float
    curve_error: float = math.nan


def ranked(scores: Mapping[SetUp, Score]) -> dict[Candidate, Score]:
    """The best first."""
    if not scores:
        raise Unsupported("no trajectory has enough frames in a row for any lag")
    best = min(scores.values(), key=lambda score: score.total).shares
    return {
        Candidate(*set_up, s.total, standard_error(s.shares, best), s.curve_error): s
        for set_up, s in sorted(scores.items(), key=lambda item: item[1].total)
    }
