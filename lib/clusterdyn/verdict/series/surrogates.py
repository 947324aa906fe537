"""The alternative without metastable sets: the cosine of an angle that moves freely, plus noise.

This is how a pattern looks that wanders round a ring. It is also the slowest coordinate of free
diffusion between walls, and no single well has a flatter flux. With a mean speed it oscillates, and
with inertia it is smooth.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from clusterdyn.verdict.series.slow import autocorrelation

# The grid of the fit, in units of the series' correlation time.
_RATES, _SPEEDS = np.geomspace(0.02, 8, 40), np.linspace(0, 2, 21)
_INERTIAS = 1e-6, 0.03, 0.1, 0.3, 1, 3


@dataclass(frozen=True)
class Walk:
    """Its angle has a mean ``speed`` and the diffusion coefficient ``rate``, both per step.

    Its velocity keeps the share ``persistence`` from one step to the next, and the cosine carries
    the share ``signal`` of the variance.
    """

    signal: float
    rate: float
    speed: float
    persistence: float

    @classmethod
    def like(cls, series: NDArray[np.floating], correlation_time: float) -> Self:
        """The walk whose autocorrelation is closest to that of a standardised series."""
        longest = max(min(3 * correlation_time, (~np.isnan(series)).sum(axis=1).max() / 2), 1)
        lags = np.unique(np.geomspace(1, longest, 20).round().astype(int))
        observed = np.array([autocorrelation(series, lag) for lag in lags]).clip(max=1 - 1e-6)
        rate, speed, inertia = (a.reshape(-1, 1) for a in np.meshgrid(_RATES, _SPEEDS, _INERTIAS))
        rate, speed = rate / correlation_time, speed / correlation_time
        kept = np.exp(-1 / (inertia * correlation_time))
        # Half the angle's mean squared displacement, for velocities that follow an AR(1) process.
        spread = rate * (lags - 2 * kept * (1 - kept**lags) / (1 - kept**2))
        curves = np.exp(-spread) * np.cos(speed * lags)
        signal = np.clip(observed[0] / np.maximum(curves[:, :1], 1e-3), 0, 1)
        # Relative errors of 1 - c(lag), since the short lags decide the flux.
        misfit = np.log((1 - signal * curves) / (1 - observed))
        best = (misfit**2).sum(axis=1).argmin()
        return cls(*(float(values[best, 0]) for values in (signal, rate, speed, kept)))

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
        """Stationary runs (trajectory, time) of unit variance."""
        from scipy.signal import lfilter

        kicks, noise = rng.standard_normal((2, *shape))
        kicks[:, 0] /= np.sqrt(1 - self.persistence**2)
        velocity = lfilter([1 - self.persistence], [1, -self.persistence], kicks)
        angles = (self.speed + np.sqrt(2 * self.rate) * velocity).cumsum(axis=1)
        angles += rng.uniform(0, 2 * np.pi, (shape[0], 1))
        return np.sqrt(2 * self.signal) * np.cos(angles) + np.sqrt(1 - self.signal) * noise
