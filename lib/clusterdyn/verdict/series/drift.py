"""Whether data are stationary: trends within runs, and differences between them."""

import numpy as np
from numpy.typing import NDArray
from scipy.special import fdtrc

from clusterdyn.embedding.projection import run_trends
from clusterdyn.reduction.dynamics import Drift
from clusterdyn.verdict.series.slow import autocorrelation, columns, correlation_time, standardised
from clusterdyn.verdict.settings import DEFAULTS, VerdictSettings


def find_drift(
    quantity: str, values: NDArray[np.floating], settings: VerdictSettings = DEFAULTS
) -> Drift | None:
    """An analysis of variance of each series in ``values`` (trajectory, time, k).

    The frames count as one for each correlation time of what the trends leave.
    """
    present = ~np.isnan(values).all(axis=-1)
    n_frames, n_runs = int(present.sum()), int(present.any(axis=1).sum())
    if n_frames < settings.min_run_for_drift * n_runs or not values.size:
        return None
    values = np.dstack([standardised(series) for series in columns(values)])
    levels, trends = run_trends(values, 0), run_trends(values, settings.trend_degree)
    shares = [np.mean(part[present] ** 2, axis=0) for part in (trends - levels, levels)]
    freedoms = settings.trend_degree * n_runs, n_runs - 1
    found = np.zeros((2, values.shape[-1]))
    for k, rest in enumerate(columns(values - trends)):
        signal = max(autocorrelation(standardised(rest), 1), 0)
        independent = n_frames / (1 + 2 * signal * (correlation_time(rest) + 0.5))
        if independent < settings.min_run_for_drift * n_runs:
            continue
        noise = max(np.nanvar(rest), 1e-12) / independent
        for kind, (share, freedom) in enumerate(zip(shares, freedoms, strict=True)):
            if freedom and share[k] > settings.min_drift_share:
                p_value = fdtrc(freedom, independent, share[k] / freedom / noise)
                found[kind, k] = share[k] if p_value < settings.drift_p_value else 0
    if not found.any():
        return None
    return Drift(quantity, bool(found[0].any()), bool(found[1].any()), float(found.sum(0).max()))
