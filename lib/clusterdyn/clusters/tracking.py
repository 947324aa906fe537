"""Following clusters through time: the public call, and its two tables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from clusterdyn.clusters.events import ends
from clusterdyn.clusters.rule import USUAL, Rule
from clusterdyn.clusters.sightings import NO_TRACK, Indices, Sightings, follow
from clusterdyn.domain.ensemble import Ensemble, as_ensemble
from clusterdyn.domain.grid import Grid, Length
from clusterdyn.runtime import checks
from clusterdyn.runtime.messages import warn

KINDS = ("collision", "evaporation", "split", "birth")


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """The clusters of an ensemble over time, from :func:`track_clusters`.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each cluster in each frame that shows it: ``trajectory``, ``time``, ``cluster``,
        ``mass`` and ``x`` (``y``, ``z``). Each trajectory numbers its clusters from 0, as they
        appear. Masses and positions are as in :class:`Clusters`.
    events : pandas.DataFrame
        A row for each cluster that is lost (``kind`` is "collision" or "evaporation") or gained
        ("split" or "birth"). ``time`` is that of the first frame after the change. ``mass`` and
        ``x`` are from the last or the first sighting of ``cluster``. ``partner`` is the cluster
        that it ran into or split from, if any. Where the frames are too far apart to tell,
        ``ambiguous`` is true, and ``kind`` is the likelier of the two.
    length : float or tuple of float
    periodic : tuple of bool
        For each axis.
    """

    table: pd.DataFrame
    events: pd.DataFrame
    length: Length
    periodic: tuple[bool, ...]

    def __repr__(self) -> str:
        n_tracks = len(self.table.drop_duplicates(["trajectory", "cluster"]))
        counts = ", ".join(f"{kind} {(self.events.kind == kind).sum():,}" for kind in KINDS)
        ambiguous = self.events.ambiguous.sum()
        return f"Tracks of {n_tracks:,} clusters. Events: {counts}; {ambiguous:,} ambiguous."


def track_clusters(
    runs: ArrayLike,
    length: Length | None = None,
    interval: float | None = None,
    *,
    memory: int = 5,
    smoothing: float = USUAL.smoothing,
    peak: float = USUAL.peak,
    least_mass: float = USUAL.least_mass,
) -> Tracks:
    """Follow each cluster through time, and list how clusters are lost and gained.

    Clusters in consecutive frames are the same if each is the other's nearest, so they should
    move less than half their spacing from frame to frame. A track that ends is a *collision* if
    the cluster reaches a neighbour, which gains its mass, and an *evaporation* if it fades away
    where it is. A *split* and a *birth* are the same, backwards in time.

    Parameters
    ----------
    runs : DataArray, array, list of them, or the path of a store
        Profiles (trajectory, time, x), or one trajectory, on one to three axes. Absent frames,
        which are all NaN, are passed over.
    length, interval : optional
        The box and the time between frames, unless ``runs`` carries them.
    memory : int
        A cluster that is missed in up to so many frames keeps its identity. Raise it if finely
        sampled clusters are born again just after they have evaporated.
    smoothing, peak, least_mass : float
        The rule of :func:`find_clusters`. A cluster that meets it is followed down to a quarter
        of ``least_mass``, and of the peak's excess over the mean. One that meets it in fewer than
        three frames in a row is taken for noise, unless it is apart from the others and holds
        twice ``least_mass``.

    Returns
    -------
    Tracks

    Warns
    -----
    ClusterdynWarning
        If the frames are too far apart to tell what some events were.

    See Also
    --------
    find_clusters, simulate_clusters

    Examples
    --------
    >>> x, shift = cd.cell_centres(6, 128), np.linspace(1.5, 0, 16)[:, None]
    >>> film = np.exp(-30 * (x - shift) ** 2) + np.exp(-30 * (x + shift) ** 2)
    >>> cd.track_clusters(film, length=6, interval=0.5).events[["time", "kind"]]
       time       kind
    0   6.5  collision
    """
    rule = Rule.checked(smoothing, peak, least_mass)
    memory = checks.integer("memory", memory, minimum=0)
    ensemble = as_ensemble(runs, length, interval)
    if not isinstance(grid := ensemble.space, Grid):
        raise ValueError("runs holds features, which lie on no grid; only profiles have clusters")
    seen = follow(ensemble, grid, rule, min(memory, ensemble.n_frames))
    numbers = _numbers_within_runs(seen)
    events = _events(ensemble, seen, numbers)
    if n_ambiguous := int(events.ambiguous.sum()):
        warn(
            f"frames that are {ensemble.interval:g} apart cannot tell a collision from an "
            f"evaporation (or a split from a birth) in {n_ambiguous:,} of {len(events):,} events, "
            "which are marked in events.ambiguous; keep frames more often"
        )
    return Tracks(_table(ensemble, seen, numbers), events, grid.length, grid.periodic)


def _numbers_within_runs(seen: Sightings) -> Indices:
    """For each track, how many earlier ones its run has."""
    frames, slots = np.nonzero(seen.tracks != NO_TRACK)
    run_of = np.full(seen.n_entries, -1)
    run_of[seen.tracks[frames, slots]] = seen.runs[frames]
    kept, numbers = np.flatnonzero(run_of >= 0), np.full(len(run_of), NO_TRACK)
    numbers[kept] = np.arange(len(kept)) - np.searchsorted(run_of[kept], run_of[kept])
    return numbers


def _when(ensemble: Ensemble, seen: Sightings, frames: Indices) -> dict[str, np.ndarray]:
    """The data's own trajectory label and time for each of these frames."""
    runs = seen.runs[frames]
    start = 0 if ensemble.starts is None else ensemble.starts[runs]
    times = start + seen.columns[frames] * ensemble.interval
    stated = ensemble.data["time"].values
    if stated.dtype.kind == "f" and np.allclose(stated[seen.columns[frames]], times, 1e-6, 0):
        times = stated[seen.columns[frames]]  # to the last bit, so that .sel finds the frame
    return {"trajectory": ensemble.data["trajectory"].values[runs], "time": times}


def _where(seen: Sightings, frames: Indices, slots: Indices) -> dict[str, np.ndarray]:
    places = dict(zip("xyz", seen.positions[frames, slots].T, strict=False))
    return {"mass": seen.masses[frames, slots], **places}


def _table(ensemble: Ensemble, seen: Sightings, numbers: Indices) -> pd.DataFrame:
    by_track = np.argsort(seen.tracks, axis=1)
    frames, ranks = np.nonzero(np.take_along_axis(seen.tracks, by_track, axis=1) != NO_TRACK)
    slots = by_track[frames, ranks]
    clusters = {"cluster": numbers[seen.tracks[frames, slots]]}
    return pd.DataFrame(_when(ensemble, seen, frames) | clusters | _where(seen, frames, slots))


def _events(ensemble: Ensemble, seen: Sightings, numbers: Indices) -> pd.DataFrame:
    losses, gains = ends(seen, 1), ends(seen, -1)
    frames, slots = np.r_[losses.frames, gains.frames], np.r_[losses.slots, gains.slots]
    partners = np.r_[losses.partners, gains.partners]
    is_loss = np.arange(len(frames)) < len(losses.frames)
    is_alone = partners == NO_TRACK
    columns = {
        **_when(ensemble, seen, frames + is_loss),
        "kind": np.array(KINDS)[2 * ~is_loss + is_alone],
        "cluster": numbers[seen.tracks[frames, slots]],
        "partner": pd.arrays.IntegerArray(numbers[partners], is_alone),
        **_where(seen, frames, slots),
        "ambiguous": np.r_[losses.is_ambiguous, gains.is_ambiguous],
    }
    order = np.lexsort((seen.tracks[frames, slots], frames + is_loss))
    return pd.DataFrame({name: values[order] for name, values in columns.items()})
