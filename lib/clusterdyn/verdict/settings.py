"""Every number that decides a verdict."""

import math
from dataclasses import dataclass, fields
from numbers import Integral, Real

from clusterdyn.reduction.dynamics import Dynamics


@dataclass(frozen=True, kw_only=True, repr=False)
class VerdictSettings:
    """The thresholds and size caps of :func:`detect_metastability` and :func:`analyse`.

    Pass one as ``settings=``. The book's error rates hold for the defaults, and its chapter on the
    verdict explains the tests. Times are in frames.

    Attributes
    ----------
    max_wavenumbers : (int, int, int)
        The Fourier modes along each axis that are observed, for profiles on 1, 2 and 3 axes.
    max_turning_features : int
        Among how many features a rotation is looked for.
    clipped_share : float
        Of each observable is clipped at either end, so that outliers steer nothing.
    max_whitened_frames : int
        From which the observables' quantiles and covariance are estimated.
    max_directions, frames_per_direction : int
        TICA searches at most so many principal components, and one for so many frames.
    tica_lags : tuple of int
        Over which TICA's lagged covariance is averaged.
    max_slow_coordinates, max_sets : int
        How many are searched for a barrier, and how many sets the barriers may make.
    mixing_ratio : float
        Where two correlation times differ by less, the sum and difference are searched too.
    min_line_power, line_band : float, int
        A frequency is a disturbance if it has so many times the median power of so many others.
    echo_sigmas, max_echo_lag : float, int
        The standard errors from which a quick oscillation is named, and its longest period.

    false_alarm_rate : float
        The chance, at most, that data without a barrier are given one, over all that is tried.
    min_flux_ratio : float
        The flux in both wells over that at the barrier. With noise, free diffusion itself gives a
        little over 1, and enough data would prove that.
    min_flux_ratio_nonlinear : float
        The same for diffusion coordinates. They can fold back, which doubles the flux.
    steps_per_correlation_time : int
        Frames are averaged into steps, so many to a correlation time.
    smoothing_widths : tuple of int
        Of the moving averages that are tried against noise, in steps.
    median_width, median_noise_share : int, float
        A running median is tried too, as it spares brief visits. It leaves this share of the noise.
    max_blur, blur_per_jump_share : float
        Noise is added to hide slow changes within the sets. As a share of the spread, it is the
        second number times the share of the motion that is jumps, and at most the first.
    n_surrogates, max_surrogate_steps : int
        The number and length of the series without a barrier that give a p-value.
    min_surrogate_scale : float
        The least scatter that is assumed of their scores, which are all 0 in long data.
    min_steps_for_own_flux : int
        Runs this long must show the dip themselves, and not only when they are pooled.

    min_crossings : int
        A rate from fewer than 10 events is uncertain by more than a third.
    min_relaxation_time : int
        The least T₁. The longest run must be four times as long.
    max_return_share : float
        Of the crossings may lead back, if a passage is to count as one-way.
    min_waits : int
        From which a rhythm can be told.
    min_round_trip_variation : float
        The coefficient of variation below which round trips come like clockwork. Two Markov states
        give 0.71 or more, and a cycle of five gives 0.45.
    min_wait_variation : float
        The same for the waits before a one-way passage, which is 1 for a constant rate.
    min_abruptness : float
        How many times faster the data move into a target than just before. A trend gives 1.
    abruptness_span : float
        Over which that is measured, on either side of the arrival, as a share of the median wait.

    trend_degree : int
        Of the polynomial in time that stands for a run's trend.
    drift_p_value, min_drift_share : float
        A drift is named if it is this significant, and explains this share of the variance.
    dominant_drift_share : float
        With this share it is the explanation of a slow coordinate, and not only a part of it.
    min_run_for_drift : int
        In runs of fewer correlation times, any slow process looks like a drift.

    min_hidden_share, min_hidden_factor : float
        A process replaces the first estimate of T₁ if it carries this share of the correlation,
        and is so many times slower.
    frames_per_lag : int
        The data must be so many times longer than the lags at which T₁ is estimated.
    min_jump_share : float
        Of the steps' variance, from which a coordinate moves by jumps rather than diffusion.
    min_agreement : float
        The membership that a frame's neighbours must have, to vouch for its set.

    min_frames, frames_per_state, frames_per_coordinate : int
        That any search needs, and that a model needs for each state and each coordinate.
    n_training : int
        Frames of a diffusion map, unless ``analyse`` is given a number.
    screened_frames : (int, int, int)
        On which metrics are compared, for profiles on 1, 2 and 3 axes.
    max_cells_to_turn : int
        Larger volumes are not compared under rotations, of which a cube has 24.
    dimensions, sizes, lags : tuple of int
        The numbers of coordinates and of states, and the lags, that are tried.
    kinetic_coordinates : int
        Of the diffusion map of the slow coordinates.
    max_scored_frames : int
        That take part in the cross-validation.
    score_tolerance, curve_margin : float
        A set-up is as good as the best within this share of its score, if its curve of arrivals is
        also within this margin of the closest.
    max_score_ratio, max_checked : float, int
        If those fail the checks, others are tried up to this times the best score; so many of each.

    max_far_share : float
        Of the frames may be far from the diffusion map's training frames.
    markov_test_multiples : tuple of int
        Of the lag, in the Chapman-Kolmogorov test.
    timescale_tolerance : float
        The relative error of the model's T₁ that always passes.
    curve_tolerance : float
        The error of the fraction not yet in the target that always passes.
    baseline_tolerance : float
        The share by which a baseline may beat the model.
    core_membership : float
        A set's core has this share of its highest membership.

    See Also
    --------
    detect_metastability, analyse

    Examples
    --------
    >>> cd.VerdictSettings(min_crossings=20)
    VerdictSettings(min_crossings=20)
    """

    # Slow coordinates
    max_wavenumbers: tuple[int, ...] = (32, 4, 2)
    max_turning_features: int = 6
    clipped_share: float = 0.005
    max_whitened_frames: int = 20_000
    max_directions: int = 64
    frames_per_direction: int = 20
    tica_lags: tuple[int, ...] = (1, 2, 4, 8, 16)
    max_slow_coordinates: int = 6
    max_sets: int = 5
    mixing_ratio: float = 3.0
    min_line_power: float = 30.0
    line_band: int = 32
    echo_sigmas: float = 5.0
    max_echo_lag: int = 100

    # The barrier
    false_alarm_rate: float = 0.05
    min_flux_ratio: float = 1.4
    min_flux_ratio_nonlinear: float = 2.2
    steps_per_correlation_time: int = 20
    smoothing_widths: tuple[int, ...] = (1, 3, 6)
    median_width: int = 5
    median_noise_share: float = 0.4
    max_blur: float = 0.2
    blur_per_jump_share: float = 0.35
    n_surrogates: int = 120
    max_surrogate_steps: int = 4000
    min_surrogate_scale: float = 0.25
    min_steps_for_own_flux: int = 50

    # Crossings
    min_crossings: int = 10
    min_relaxation_time: int = 3
    max_return_share: float = 0.1
    min_waits: int = 5
    min_round_trip_variation: float = 0.35
    min_wait_variation: float = 0.2
    min_abruptness: float = 2.0
    abruptness_span: float = 0.25

    # Trends, and runs that differ
    trend_degree: int = 2
    drift_p_value: float = 1e-5
    min_drift_share: float = 0.15
    dominant_drift_share: float = 0.7
    min_run_for_drift: int = 20

    # Times and rates
    min_hidden_share: float = 0.25
    min_hidden_factor: float = 2.0
    frames_per_lag: int = 100
    min_jump_share: float = 0.5
    min_agreement: float = 0.75

    # The choice of a model
    min_frames: int = 20
    frames_per_state: int = 50
    frames_per_coordinate: int = 100
    n_training: int = 256
    screened_frames: tuple[int, ...] = (10_000, 2000, 2000)
    max_cells_to_turn: int = 16**3
    dimensions: tuple[int, ...] = (3, 10, 40)
    sizes: tuple[int, ...] = (6, 10, 15, 20, 30, 40, 60, 100, 200, 400, 1000)
    lags: tuple[int, ...] = (1, 2, 3, 5, 8, 16, 32, 64, 128)
    kinetic_coordinates: int = 10
    max_scored_frames: int = 100_000
    score_tolerance: float = 0.03
    curve_margin: float = 0.015
    max_score_ratio: float = 1.2
    max_checked: int = 10

    # The checks of a model
    max_far_share: float = 0.01
    markov_test_multiples: tuple[int, ...] = (1, 2, 4, 8)
    timescale_tolerance: float = 0.2
    curve_tolerance: float = 0.05
    baseline_tolerance: float = 0.1
    core_membership: float = 0.8

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(field.default, tuple):
                value = _checked_sequence(field.name, value, field.default)
            else:
                value = _checked_number(field.name, value, field.default)
            object.__setattr__(self, field.name, value)

    @property
    def changes(self) -> dict[str, float | tuple[float, ...]]:
        """The fields that differ from their defaults."""
        values = {field: getattr(self, field.name) for field in fields(self)}
        return {field.name: value for field, value in values.items() if value != field.default}

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self.changes.items())
        return f"VerdictSettings({arguments})"


_BY_AXES = "max_wavenumbers", "screened_frames"
_SHARES = (
    *("false_alarm_rate", "max_return_share", "abruptness_span", "drift_p_value"),
    *("min_drift_share", "dominant_drift_share", "min_hidden_share", "min_jump_share"),
    *("min_agreement", "max_far_share", "core_membership", "median_noise_share"),
)


def _checked_number(name: str, value: object, default: object) -> float:
    is_whole = isinstance(default, int)
    if isinstance(value, bool) or not isinstance(value, Integral if is_whole else Real):
        raise TypeError(f"{name} must be {'an integer' if is_whole else 'a number'}, got {value!r}")
    number = int(value) if isinstance(value, Integral) and is_whole else float(value)
    least = 2 if name in ("max_sets", "n_training") else int(is_whole)
    most = 1 if name in _SHARES else 0.25 if name == "clipped_share" else math.inf
    if not (least <= number <= most and math.isfinite(number)):
        bounds = f"at least {least}" if most == math.inf else f"between {least} and {most}"
        raise ValueError(f"{name} must be {bounds}, got {value!r}")
    return number


def _checked_sequence(name: str, values: object, default: tuple[float, ...]) -> tuple[float, ...]:
    if not isinstance(values, tuple | list) or not values:
        raise TypeError(f"{name} must be a tuple of numbers, such as {default}; got {values!r}")
    if name in _BY_AXES and len(values) != len(default):
        raise ValueError(f"{name} needs a number for each of 1, 2 and 3 axes, got {values!r}")
    return tuple(_checked_number(name, value, default[0]) for value in values)


DEFAULTS = VerdictSettings()


def settings_of(dynamics: Dynamics | None) -> VerdictSettings:
    """Those under which a search was made."""
    if dynamics is None or not dynamics.settings:
        return DEFAULTS
    return VerdictSettings(**dynamics.settings)  # type: ignore[arg-type]


def checked(settings: VerdictSettings | None) -> VerdictSettings:
    if settings is not None and not isinstance(settings, VerdictSettings):
        raise TypeError(f"settings must be a cd.VerdictSettings(...), got {settings!r}")
    return settings or DEFAULTS
