"""Gather particle coordinates from arrays and trajectories into one flat form."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.readers.decoding import files
from clusterdyn.readers.decoding.block import Account, Axis, Block
from clusterdyn.readers.decoding.molecular import Frame
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles import restarts, stills
from clusterdyn.readers.roles.arranging import arrange
from clusterdyn.runtime.checks import as_written
from clusterdyn.runtime.messages import warn


@dataclass(frozen=True)
class Points:
    """One trajectory, with an entry for each particle in each frame."""

    name: str
    coordinates: dict[str, NDArray[np.floating]]  # by "x", "y" and "z", or one by ""
    frames: NDArray[np.intp]  # the frame of each entry
    n_frames: int
    clock: Axis
    attrs: dict[str, object]
    account: Account
    boxes: NDArray[np.floating] | None = None  # (frame, 3)
    is_still: bool = False  # a table without times, which holds one frame


def from_block(whole: Block, options: Options) -> list[Points]:
    """From an array or a wide table."""
    files.check_size(whole.name, whole.values.shape, "read fewer frames at once", bytes_each=48)
    found = []
    for block in arrange(whole, options):
        n_frames, n_particles = block.values.shape[:2]
        flat = block.values.reshape(n_frames * n_particles, -1)
        if flat.shape[1] > 3:
            raise ValueError(f"{block.name} has {flat.shape[1]} coordinates a particle; pass dims=")
        titles = block.axes[2].labels if len(block.axes) > 2 else [""]
        if titles is None or not isinstance(titles[0], str):
            titles = ["x", "y", "z"]
        coordinates = dict(zip(map(str, titles), flat.T, strict=False))
        frames, clock = np.repeat(np.arange(n_frames), n_particles), block.axes[0]
        found.append(
            Points(block.name, coordinates, frames, n_frames, clock, block.attrs, block.account)
        )
    return found


def from_frames(name: str, frames: list[Frame], options: Options) -> Points:
    """From a molecular-dynamics file."""
    clock = Axis("frame", source="the order of the frames")
    for role, stamps in [("frame", [f.step for f in frames]), ("time", [f.time for f in frames])]:
        # Some programs write the same stamp on every frame, which says nothing.
        if options.time is not False and None not in stamps and len(set(stamps)) > 1:
            unit, what = ("steps", "step") if role == "frame" else (frames[0].time_unit, "time")
            clock = Axis(
                role, np.array(stamps, float), source=f"each frame's {what}", time_unit=unit
            )
    if clock.labels is not None:
        kept = restarts.kept(name, clock.labels, "frames", clock.place)
        frames, clock = list(compress(frames, kept)), replace(clock, labels=clock.labels[kept])
    positions = np.concatenate([_in_first_box(frame, frames[0]) for frame in frames])
    coordinates = {a: x for a, x in zip("xyz", positions.T, strict=True) if not np.isnan(x).all()}
    index = np.repeat(np.arange(len(frames)), [len(frame.positions) for frame in frames])
    boxes = np.array([as_written(frame.box) for frame in frames])
    account = {"time": clock.source, "particle": "all atoms"}
    boxed = [True if edge > 0 else None for edge in boxes[0]]
    attrs: dict[str, object] = {
        "periodic": frames[0].periodic or boxed,
        "box_corner": frames[0].low,
    }
    return Points(name, coordinates, index, len(frames), clock, attrs, account, boxes)


def _in_first_box(frame: Frame, first: Frame) -> NDArray[np.floating]:
    """Positions in a periodic box that has grown, measured so that its corner keeps its phase."""
    if frame.low is None or first.low is None or np.array_equal(frame.cell, first.cell):
        return frame.positions
    shift = np.multiply(first.low, frame.box / first.box) - frame.low
    return frame.positions + np.where(frame.periodic or True, np.nan_to_num(shift), 0)


def from_snapshots(frames: dict[stills.Still, Frame], options: Options) -> Iterator[Points]:
    """From files with one frame each. Unless their stamps all differ, each folder is a run."""
    places, stamps = list(frames), [(frame.step, frame.time) for frame in frames.values()]
    are_distinct = len(set(stamps)) == len(stamps)
    for film in [list(range(len(places)))] if are_distinct else stills.films(places):
        titles, own = [places[i].name for i in film], pd.Series([stamps[i] for i in film])
        if (again := own.duplicated()).any() and own.nunique() > 1 and options.time is not False:
            raise ValueError(
                f"{titles[again.argmax()]} has the same step as an earlier file, but a folder's "
                "files of one frame each form one trajectory; give each run its own folder"
            )
        data = from_frames(stills.title(titles), [frames[places[i]] for i in film], options)
        yield data if data.clock.labels is not None else _timed_by_names(data, titles, options)


def in_sequence(frames: dict[stills.Still, Points], options: Options) -> Iterator[Points]:
    """From tables of one frame each."""
    places = list(frames)
    for film in stills.films(places):
        parts, titles = [frames[places[i]] for i in film], [places[i].name for i in film]
        first = parts[0]
        for part in parts:
            if (list(part.coordinates), part.attrs) != (list(first.coordinates), first.attrs):
                raise ValueError(
                    f"{part.name} and {first.name} differ in their coordinates or units; "
                    "save them alike"
                )
        data = replace(
            first,
            name=stills.title(titles),
            coordinates={
                a: np.concatenate([p.coordinates[a] for p in parts]) for a in first.coordinates
            },
            frames=np.repeat(np.arange(len(parts)), [part.frames.size for part in parts]),
            n_frames=len(parts),
        )
        if options.each_file is None and len(parts) > 1:
            warn(
                f"{data.name} have no times, so each was taken for one frame; pass "
                "each_file='frame' to confirm, or add a column of times if the rows are frames",
                about=data.name,
            )
        yield _timed_by_names(data, titles, options)


def _timed_by_names(data: Points, titles: list[str], options: Options) -> Points:
    clock = stills.clock(titles, options)
    return replace(data, clock=clock, account=data.account | {"time": clock.source})


def without_lost(data: Points, options: Options) -> Points:
    """Some trackers put a particle that they have lost at (0, 0) or (-1, -1)."""
    moving = [x for x in data.coordinates.values() if np.fmax.reduce(x) > np.fmin.reduce(x)]
    if options.missing is False or not moving:
        return data
    if options.missing is not None:
        lost = np.all([x == options.missing for x in moving], axis=0)
        coordinates = {a: np.where(lost, np.nan, x) for a, x in data.coordinates.items()}
        return replace(data, coordinates=coordinates)
    for mark in (0, -1) if len(moving) > 1 else ():
        hits = np.sum([x == mark for x in moving], axis=0)[data.frames > 0]  # all may start there
        n_lost = np.count_nonzero(hits == len(moving))
        # On a lattice the point is as common as its neighbours, which share one coordinate.
        if n_lost > 1 and 2 * n_lost > np.count_nonzero(hits):
            warn(
                f"{data.name}: {n_lost} positions are exactly {(mark,) * len(moving)}, and form a "
                f"cluster there; pass missing={mark} if that marks a lost particle, or "
                "missing=False if they are real",
                about=data.name,
            )
    return data


def together(parts: list[Points]) -> Points:
    """One trajectory from files that each hold some of its particles."""
    first = parts[0]

    def layout_of(part: Points) -> object:
        return list(part.coordinates), part.clock.labels is None, part.clock.time_unit, part.attrs

    if unlike := [part.name for part in parts if layout_of(part) != layout_of(first)]:
        raise ValueError(
            f"{unlike[0]} and {first.name} differ in their coordinates, units or kind of times, "
            "so each_file='particle' cannot join them; save them alike"
        )
    stamps = [np.arange(p.n_frames) if p.clock.labels is None else p.clock.labels for p in parts]
    for part, times in zip(parts, stamps, strict=True):
        if np.unique(times).size < times.size:
            raise ValueError(f"{part.name} has the same time twice; give each run its own file")
    labels, first_seen = np.unique(np.concatenate(stamps), return_index=True)
    frames = [np.searchsorted(labels, t)[p.frames] for p, t in zip(parts, stamps, strict=True)]
    boxes = [part.boxes for part in parts if part.boxes is not None]
    return Points(
        f"{first.name} to {parts[-1].name}",
        {a: np.concatenate([part.coordinates[a] for part in parts]) for a in first.coordinates},
        np.concatenate(frames),
        labels.size,
        replace(first.clock, labels=None if first.clock.labels is None else labels, places=None),
        first.attrs,
        first.account | {"particle": f"those of {len(parts):,} files together"},
        np.concatenate(boxes)[first_seen] if len(boxes) == len(parts) else None,
    )
