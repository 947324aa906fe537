"""Why tracks end and begin. With time reversed, a split is a collision and a birth evaporation."""

from typing import NamedTuple

import numpy as np

from clusterdyn.clusters.sightings import FAINT, NO_TRACK, TOUCHING, Indices, Mask, Sightings

_NEAR = 2.5  # sums of two radii: from farther apart, a collision between two frames is a guess
_MOST_OF_IT = 0.7


class Ends(NamedTuple):
    """Tracks' last sightings, or their first ones, and what happened next to them."""

    frames: Indices
    slots: Indices
    partners: Indices  # the track that took the cluster up whole; NO_TRACK if none did
    is_ambiguous: Mask


def ends(seen: Sightings, step: int) -> Ends:
    """The tracks that end within their run, if ``step`` is 1; those that begin there, if -1."""
    frames, slots = _outermost_sightings(seen, step)
    here, following = (frames, slots), frames + step
    mass, place = seen.masses[here], seen.positions[here]

    # The one candidate for a collision is the cluster that is nearest afterwards.
    among = seen.tracks[following] != NO_TRACK
    after = following, seen.nearest(following, place, among)[0]
    partners = np.where(among.any(axis=1), seen.tracks[after], NO_TRACK)
    partner_slots, was_there = seen.slot_of(frames, partners)
    before = frames, partner_slots
    gap = seen.distance(place, seen.positions[before])
    contact = seen.radii[here] + seen.radii[before]
    gains_its_mass = was_there & (seen.masses[after] - seen.masses[before] >= _MOST_OF_IT * mass)
    share = (mass / (mass + seen.masses[before]))[:, None]
    centre = seen.positions[before] + share * seen.separation(seen.positions[before], place)
    to_the_centre = seen.distance(seen.positions[after], centre)
    moves_to_the_centre = to_the_centre < seen.distance(
        seen.positions[after], seen.positions[before]
    )

    # Where would the gap and the mass be in the next frame, at their last rates of change?
    previous = (frames - step).clip(0, len(seen.runs) - 1)
    own_slots, has_a_past = seen.slot_of(previous, seen.tracks[here])
    partner_slots, partner_has_a_past = seen.slot_of(previous, partners)
    earlier_gap = seen.distance(
        seen.positions[previous, own_slots], seen.positions[previous, partner_slots]
    )
    next_gap = np.where(has_a_past & partner_has_a_past, 2 * gap - earlier_gap, gap)
    next_mass = np.where(has_a_past, 2 * mass - seen.masses[previous, own_slots], mass)

    least = seen.least_masses[frames]
    fades = (mass < FAINT * least) | (next_mass < least)
    arrives = ~fades & (next_gap <= TOUCHING * contact)
    touches = gains_its_mass & ((gap <= TOUCHING * contact) | arrives)
    is_pulled_in = gains_its_mass & ~fades & moves_to_the_centre
    is_clear = touches | fades | (is_pulled_in & (gap <= _NEAR * contact)) | ~was_there
    if step < 0:  # a new cluster may draw on the background, so only a loss nearby casts doubt
        is_clear |= ~gains_its_mass
    return Ends(frames, slots, np.where(touches | is_pulled_in, partners, NO_TRACK), ~is_clear)


def _outermost_sightings(seen: Sightings, step: int) -> tuple[Indices, Indices]:
    """Frame and slot of each track's last or first sighting, unless its run's end cuts it off.

    A track that stays at the threshold may also be hiding, for as long as it has done elsewhere.
    """
    frames, slots = np.nonzero(seen.tracks != NO_TRACK)
    order = np.argsort(seen.tracks[frames, slots], kind="stable")[::step]
    frames, slots = frames[order], slots[order]
    tracks = seen.tracks[frames, slots]
    is_outermost = np.diff(tracks, append=NO_TRACK) != 0
    absences = np.where(is_outermost, 0, np.abs(np.diff(frames, append=0)) - 1)
    longest = np.zeros(seen.n_entries, np.intp)
    np.maximum.at(longest, tracks, absences)
    longest[~seen.never_heavy()] = 0

    frames, slots, tracks = frames[is_outermost], slots[is_outermost], tracks[is_outermost]
    beyond = frames + step * (longest[tracks] + 1)
    inside = (beyond >= 0) & (beyond < len(seen.runs))
    inside[inside] = seen.runs[beyond[inside]] == seen.runs[frames[inside]]
    return frames[inside], slots[inside]
