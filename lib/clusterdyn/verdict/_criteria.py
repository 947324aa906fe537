"""Some defaults of :class:`VerdictSettings`, under the names that earlier releases gave them."""

from clusterdyn.verdict.settings import DEFAULTS as _defaults

FALSE_ALARM_RATE = _defaults.false_alarm_rate
LEAST_FLUX_RATIO = _defaults.min_flux_ratio
LEAST_FLUX_RATIO_IF_BENT = _defaults.min_flux_ratio_nonlinear
FEWEST_CROSSINGS = _defaults.min_crossings
MOST_RETURNS = _defaults.max_return_share
FEWEST_FRAMES_TO_RELAX = _defaults.min_relaxation_time
REGULAR_ROUND_TRIPS = _defaults.min_round_trip_variation
REGULAR_WAITS = _defaults.min_wait_variation
LEAST_ABRUPTNESS = _defaults.min_abruptness
DRIFT_P_VALUE = _defaults.drift_p_value
LEAST_DRIFT_SHARE = _defaults.min_drift_share
DOMINANT_DRIFT_SHARE = _defaults.dominant_drift_share
SHORTEST_RUN_FOR_DRIFT = _defaults.min_run_for_drift
MOST_FAR_FRAMES = _defaults.max_far_share
TIMESCALE_TOLERANCE = _defaults.timescale_tolerance
CURVE_TOLERANCE = _defaults.curve_tolerance
BASELINE_TOLERANCE = _defaults.baseline_tolerance
