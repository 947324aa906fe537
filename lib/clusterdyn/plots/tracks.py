"""Tracks and events over the picture of a run."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from clusterdyn.clusters.tracking import Tracks
from clusterdyn.plots.profiles import plot_space_time
from clusterdyn.plots.style import BLACK, GREEN, ORANGE, SKY, VERMILION
from clusterdyn.runtime.messages import listing

_MARKS = {
    "collision": ("o", VERMILION),
    "evaporation": ("v", SKY),
    "split": ("D", ORANGE),
    "birth": ("^", GREEN),
}


def plot_tracks(
    tracks: Tracks,
    run: xr.DataArray,
    *,
    legend: bool = True,
    smoothing: float = 0,
    ax: Axes | None = None,
) -> Axes:
    """The tracks and events of one trajectory, over its picture from :func:`plot_space_time`.

    ``run`` is one of the tracked trajectories, such as ``runs[3]``, or a stretch of it. An event
    is marked where its cluster was last or first seen, and is hollow if it is ambiguous. In a plane
    or a volume, the picture shows x alone, so tracks can cross without meeting.
    """
    if not (isinstance(tracks, Tracks) and isinstance(run, xr.DataArray)):
        raise TypeError(
            "plot_tracks takes the result of cd.track_clusters(runs), and a DataArray such as "
            "runs[0]; label a plain array with cd.read_profiles(values, length) first"
        )
    ax = plot_space_time(run, colorbar=False, smoothing=smoothing, ax=ax)
    ax.collections[-1].set_cmap("Greys")
    ax.collections[-1].set_alpha(0.55)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    table, events = (_rows_of(run, rows) for rows in (tracks.table, tracks.events))
    side = np.ravel(tracks.length)[0]
    # The tracks' box is centred on 0, wherever the run's own coordinates lie.
    centre = float(run["x"][0] + run["x"][-1]) / 2
    for _, track in table.groupby("cluster"):
        seams = np.flatnonzero((np.abs(np.diff(track.x)) > side / 2) & tracks.periodic[0]) + 1
        times, places = (np.insert(v.to_numpy(float), seams, np.nan) for v in (track.time, track.x))
        ax.plot(times, places + centre, color=BLACK, linewidth=0.8)
    for kind, (marker, colour) in _MARKS.items():
        for is_ambiguous, chosen in events[events.kind == kind].groupby("ambiguous"):
            face, edge = ("white", colour) if is_ambiguous else (colour, BLACK)
            label = f"{kind}?" if is_ambiguous else kind
            places = chosen.x + centre
            ax.plot(chosen.time, places, marker, mfc=face, mec=edge, ms=7, label=label)
    ax.set(**limits)
    if legend and len(events):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0.1)
    return ax


def _rows_of(run: xr.DataArray, rows: pd.DataFrame) -> pd.DataFrame:
    if "trajectory" in run.coords:
        rows = rows[rows.trajectory == run["trajectory"].item()]
    elif rows.trajectory.nunique() > 1:
        raise ValueError(
            f"run does not say which of the trajectories {listing(rows.trajectory.unique())} it "
            "is; pass run.assign_coords(trajectory=...)"
        )
    return rows[rows.time.between(float(run["time"][0]), float(run["time"][-1]))]
