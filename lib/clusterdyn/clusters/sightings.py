"""Every cluster in every frame of an ensemble, faint ones too, and the track that it is on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from clusterdyn.clusters.rule import Records, Rule, apply, padded, refined_where_crowded
from clusterdyn.domain.ensemble import Ensemble
from clusterdyn.domain.grid import Frames, Grid
from clusterdyn.kernels.clusters import CENTRE, HEIGHT, MASS, SIZE
from clusterdyn.kernels.linking import link
from clusterdyn.runtime.messages import warn

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

NO_TRACK = -1
FAINT = 2  # times the least mass: a lighter cluster is close to the threshold
TOUCHING = 1.5  # sums of two radii: closer clusters run into each other
_FRAMES_TO_CONFIRM = 3
_UNIT_BALL = {1: 2, 2: math.pi, 3: 4 * math.pi / 3}


@dataclass(frozen=True)
class Sightings:
    """Arrays (frame,) or (frame, slot), over the frames that are present, one run after another."""

    runs: Indices
    columns: Indices  # each frame's place in its run
    least_masses: Floats
    masses: Floats
    positions: Floats  # (frame, slot, coordinate)
    radii: Floats
    tracks: Indices
    grid: Grid

    def separation(self, start: Floats, end: Floats) -> Floats:
        """The vector from ``start`` to ``end``, the short way round."""
        lengths = np.array(self.grid.lengths)
        turns = np.round((end - start) / lengths) * np.array(self.grid.periodic)
        return np.asarray(end - start - turns * lengths)

    def distance(self, start: Floats, end: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.separation(start, end), axis=-1))

    def nearest(self, frames: Indices, places: Floats, among: Mask) -> tuple[Indices, Floats]:
        """For each frame and place, the nearest slot ``among`` those allowed, and its distance."""
        distances = self.distance(places[:, None], self.positions[frames])
        distances = np.where(among, distances, np.inf)
        return distances.argmin(axis=1), distances.min(axis=1)

    def slot_of(self, frames: Indices, tracks: Indices) -> tuple[Indices, Mask]:
        """Where each track is in its frame, and whether it is there at all."""
        matches = (self.tracks[frames] == tracks[:, None]) & (tracks[:, None] != NO_TRACK)
        return matches.argmax(axis=1), matches.any(axis=1)

    @property
    def n_entries(self) -> int:
        """Of an array with one for each track, and a last one for NO_TRACK."""
        return int(self.tracks.max()) + 2

    def never_heavy(self) -> Mask:
        """For each track, whether it spends its whole life close to the threshold."""
        found = np.ones(self.n_entries, bool)
        found[self.tracks[self.masses >= FAINT * self.least_masses[:, None]]] = False
        return found


class _Search(NamedTuple):
    """What was found in some runs."""

    is_density: Mask  # (run, time)
    n_signed: int  # frames that are present, but no densities
    records: Records  # of the densities
    least_masses: Floats


def follow(ensemble: Ensemble, grid: Grid, rule: Rule, memory: int) -> Sightings:
    """Find the clusters, link them, and take out the tracks that are mere flicker."""
    searches = [_search(chunk, grid, rule) for chunk in ensemble.chunks()]
    usable = np.concatenate([search.is_density for search in searches])
    _account_for_signed_frames(sum(search.n_signed for search in searches), usable)
    width = max(search.records.shape[1] for search in searches)
    records = np.concatenate([padded(search.records, width) for search in searches])
    least_masses = np.concatenate([search.least_masses for search in searches])

    runs, columns = np.nonzero(usable)
    masses, positions = records[..., MASS], grid.position(records[..., CENTRE:])
    volumes = records[..., SIZE] * grid.volume / grid.n_cells
    radii = (volumes / _UNIT_BALL[grid.ndim]) ** (1 / grid.ndim)
    is_counted = _meet(records, rule.peak, least_masses[:, None])
    periods = np.where(grid.periodic, grid.lengths, np.inf)
    tracks = np.full(masses.shape, NO_TRACK, np.intp)
    link(positions, radii, is_counted, np.diff(runs, prepend=-1) != 0, periods, memory, tracks)

    seen = Sightings(runs, columns, least_masses, masses, positions, radii, tracks, grid)
    _remove_flicker(seen, is_counted)
    _begin_when_counted(seen, is_counted)
    return seen


def _search(chunk: Frames, grid: Grid, rule: Rule) -> _Search:
    """A whole run gets the finest rule that any of its frames needs, so that no mass jumps."""
    usable = grid.is_density(chunk)
    rows, runs = chunk[usable], np.nonzero(usable)[0]
    records = apply(rows, grid, _lenient(rule))
    counted = np.where(_meet(records, rule.peak, rule.least_mass)[..., None], records, np.nan)
    run_levels = np.zeros(len(chunk), np.intp)
    np.maximum.at(run_levels, runs, refined_where_crowded(counted, rows, grid, rule)[1])
    least_masses = np.full(len(rows), rule.least_mass)
    for level in np.unique(run_levels[run_levels > 0]):
        chosen, finer = run_levels[runs] == level, rule.at_level(level, grid.ndim)
        found = apply(rows[chosen], grid, _lenient(finer))
        width = max(records.shape[1], found.shape[1])
        records = padded(records, width)
        records[chosen], least_masses[chosen] = padded(found, width), finer.least_mass
    return _Search(usable, int((grid.present(chunk) & ~usable).sum()), records, least_masses)


def _lenient(rule: Rule) -> Rule:
    """Hysteresis: a cluster is followed well below the thresholds at which it counts."""
    return Rule(rule.smoothing, 1 + (rule.peak - 1) / 4, rule.least_mass / 4)


def _meet(records: Records, peak: float, least_mass: Floats | float) -> Mask:
    return (records[..., MASS] >= least_mass) & (records[..., HEIGHT] >= peak)


def _account_for_signed_frames(n_signed: int, usable: Mask) -> None:
    if not usable.any():
        raise ValueError(
            "runs holds no density: each frame is absent, empty or largely negative. Clusters are "
            "peaks of mass; for a signed field, pass its square, or runs - runs.min()"
        )
    if n_signed:
        warn(f"{n_signed:,} frames are empty or largely negative, and were treated as absent")


def _remove_flicker(seen: Sightings, is_counted: Mask) -> None:
    """A track stays if it counts in three frames in a row, or is once heavy and on its own.

    Every other is dropped, or, where it touches a track that stays, added to that one.
    """
    frames, slots = np.nonzero(is_counted)
    tracks = seen.tracks[frames, slots]
    order = np.argsort(tracks, kind="stable")
    frames, slots, tracks = frames[order], slots[order], tracks[order]
    back = _FRAMES_TO_CONFIRM - 1
    in_a_row = (tracks[back:] == tracks[:-back]) & (frames[back:] - frames[:-back] == back)
    stays = np.zeros(seen.n_entries, bool)
    stays[tracks[back:][in_a_row]] = True

    heavy = ~stays[tracks] & (seen.masses[frames, slots] >= FAINT * seen.least_masses[frames])
    alone = ~_touched(seen, frames[heavy], slots[heavy], stays)[1]
    stays[tracks[heavy][alone]] = True

    frames, slots = np.nonzero(is_counted & ~stays[seen.tracks])
    hosts, touches = _touched(seen, frames, slots, stays)
    for frame, slot, host in zip(frames[touches], slots[touches], hosts[touches], strict=True):
        _unite(seen, (frame, host), (frame, slot))
    seen.tracks[~stays[seen.tracks]] = NO_TRACK


def _begin_when_counted(seen: Sightings, is_counted: Mask) -> None:
    """Cut off the ripples that came before a growing cluster."""
    frames, slots = np.nonzero(is_counted)
    first = np.full(seen.n_entries, len(seen.runs))
    np.minimum.at(first, seen.tracks[frames, slots], frames)
    first[seen.never_heavy()] = 0
    seen.tracks[np.arange(len(seen.runs))[:, None] < first[seen.tracks]] = NO_TRACK


def _touched(seen: Sightings, frames: Indices, slots: Indices, stays: Mask) -> tuple[Indices, Mask]:
    """For each sighting, the nearest one whose track stays, and whether their patches meet."""
    among = stays[seen.tracks[frames]]
    hosts, distances = seen.nearest(frames, seen.positions[frames, slots], among)
    return hosts, distances <= 1.1 * (seen.radii[frames, slots] + seen.radii[frames, hosts])


def _unite(seen: Sightings, host: tuple[int, int], piece: tuple[int, int]) -> None:
    seen.masses[host] += seen.masses[piece]
    shift = seen.separation(seen.positions[host], seen.positions[piece])
    centre = seen.positions[host] + shift * seen.masses[piece] / seen.masses[host]
    seen.positions[host] = seen.separation(np.zeros_like(centre), centre)
