"""Link the clusters of consecutive frames into tracks, by mutual nearest neighbours."""

import math

import numpy as np

from clusterdyn.kernels.compile import inline, kernel

_REACH = 2.0  # in sums of two radii: how far a faint or a lost cluster is looked for


@inline
def _distance(one: np.ndarray, other: np.ndarray, periods: np.ndarray) -> float:
    squared = 0.0
    for k in range(len(periods)):
        apart = abs(one[k] - other[k])
        squared += min(apart, periods[k] - apart) ** 2
    return math.sqrt(squared)


@inline
def _nearest(
    place: np.ndarray, others: np.ndarray, allowed: np.ndarray, periods: np.ndarray
) -> int:
    """The nearest of the allowed ones among ``others``; -1 if none is allowed."""
    nearest, least = -1, np.inf
    for k in range(len(allowed)):
        if allowed[k]:
            distance = _distance(place, others[k], periods)
            if distance < least:
                nearest, least = k, distance
    return nearest


@kernel
def link(
    positions: np.ndarray,
    radii: np.ndarray,
    is_counted: np.ndarray,
    starts_a_run: np.ndarray,
    periods: np.ndarray,
    memory: int,
    tracks: np.ndarray,
) -> None:
    """Number each cluster (frame, slot) by its track. Empty slots have the radius NaN.

    The clusters of the frame before are matched first. What is left may then continue a track
    that was lost up to ``memory`` frames ago. An axis with ends has an infinite period.
    """
    n_slots, n_tracks, n_open = radii.shape[1], 0, 0
    room = min(memory + 2, len(radii)) * n_slots
    # Where each open track was last seen.
    frames, slots = np.empty(room, np.int64), np.empty(room, np.int64)
    places = np.empty((room, len(periods)))
    old_is_free, new_is_free = np.empty(room, np.bool_), np.empty(n_slots, np.bool_)
    for frame in range(len(radii)):
        n_open = 0 if starts_a_run[frame] else n_open
        for oldest in (frame - 1, frame - 1 - memory):
            for slot in range(n_slots):
                new_is_free[slot] = tracks[frame, slot] < 0 and not math.isnan(radii[frame, slot])
            for k in range(n_open):
                old_is_free[k] = oldest <= frames[k] < frame
            for slot in range(n_slots):
                if not new_is_free[slot]:
                    continue
                k = _nearest(positions[frame, slot], places, old_is_free[:n_open], periods)
                if k < 0 or _nearest(places[k], positions[frame], new_is_free, periods) != slot:
                    continue
                before = frames[k], slots[k]
                step = _distance(positions[frame, slot], places[k], periods)
                is_near = step <= _REACH * (radii[before] + radii[frame, slot])
                are_plain = is_counted[before] and is_counted[frame, slot]
                if is_near or (are_plain and oldest == frame - 1):
                    tracks[frame, slot] = tracks[before]
                    frames[k], slots[k] = frame, slot
        for slot in range(n_slots):
            if tracks[frame, slot] < 0 and not math.isnan(radii[frame, slot]):
                tracks[frame, slot], frames[n_open], slots[n_open] = n_tracks, frame, slot
                n_tracks, n_open = n_tracks + 1, n_open + 1
        n_kept = 0
        for k in range(n_open):
            if frames[k] >= frame - memory:
                frames[n_kept], slots[n_kept] = frames[k], slots[k]
                for axis in range(len(periods)):
                    places[n_kept, axis] = positions[frames[k], slots[k], axis]
                n_kept += 1
        n_open = n_kept
