"""Error bars for a Markov model, and tests of it against the data."""

from clusterdyn.runtime.deprecation import forwarding
from clusterdyn.validation.forecasts import (
    AlarmStatistics,
    Calibration,
    alarm_statistics,
    calibration,
)
from clusterdyn.validation.interval import Interval
from clusterdyn.validation.markovianity import (
    ChapmanKolmogorov,
    ImpliedTimescales,
    chapman_kolmogorov,
    implied_timescales,
)
from clusterdyn.validation.measured import measured_passage_time, passage_time
from clusterdyn.validation.passages import (
    PassageTimes,
    ReactivePaths,
    count_reactive_paths,
    first_passage_times,
)
from clusterdyn.validation.resampling import bootstrap
from clusterdyn.validation.survival import (
    SurvivalCurve,
    kaplan_meier,
    predicted_survival,
    tail_time,
)

__getattr__ = forwarding(__name__)
