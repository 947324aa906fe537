"""The whole method in one call, and what one then does with its result."""

from clusterdyn.reduction.fit import Forecast
from clusterdyn.reduction.model import ReducedModel, load_model, reduce
from clusterdyn.reduction.ranking import Candidate
from clusterdyn.reduction.selection import Selection, select_model
from clusterdyn.runtime.deprecation import forwarding

__getattr__ = forwarding(__name__)
