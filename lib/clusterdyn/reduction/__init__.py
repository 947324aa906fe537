"""The whole method in one call, and what one then does with its result."""

from clusterdyn.reduction.model import Forecast, ReducedModel, load_model, reduce
from clusterdyn.reduction.selection import Candidate, Selection, select_model
from clusterdyn.reduction.summary import Check, Summary

__all__ = [
    "Candidate",
    "Check",
    "Forecast",
    "ReducedModel",
    "Selection",
    "Summary",
    "load_model",
    "reduce",
    "select_model",
]
