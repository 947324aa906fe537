"""Figures. Every function takes ``ax=None`` and returns the axes."""

from clusterdyn.plots.profiles import (
    plot_embedding,
    plot_inset_profiles,
    plot_kernel_sums,
    plot_space_time,
)
from clusterdyn.plots.reduced import (
    plot_pathways,
    plot_selection,
    plot_sets,
    plot_spectrum,
    plot_states,
    plot_transitions,
)
from clusterdyn.plots.style import use_style
from clusterdyn.plots.validation import (
    plot_calibration,
    plot_chapman_kolmogorov,
    plot_implied_timescales,
    plot_intervals,
    plot_lead_times,
    plot_path_arrivals,
    plot_path_durations,
    plot_survival,
)

__all__ = [
    "plot_calibration",
    "plot_chapman_kolmogorov",
    "plot_embedding",
    "plot_implied_timescales",
    "plot_inset_profiles",
    "plot_intervals",
    "plot_kernel_sums",
    "plot_lead_times",
    "plot_path_arrivals",
    "plot_path_durations",
    "plot_pathways",
    "plot_selection",
    "plot_sets",
    "plot_space_time",
    "plot_spectrum",
    "plot_states",
    "plot_survival",
    "plot_transitions",
    "use_style",
]
