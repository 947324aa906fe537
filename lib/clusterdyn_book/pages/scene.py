"""What the explorer draws: a few trajectories and a model's answers, small enough for a page."""

import base64
import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any  # noqa: TID251

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, to_hex, to_rgb
from numpy.typing import ArrayLike, NDArray

import clusterdyn as cd
from clusterdyn.domain.ensemble import Ensemble, as_ensemble
from clusterdyn.domain.grid import Grid
from clusterdyn.domain.labelled import frame_steps, times_of
from clusterdyn.embedding.preparation import ToSlowCoordinates
from clusterdyn.plots.style import GREY, PALETTE
from clusterdyn.runtime import checks

#: A place is a whole number below TURN; a particle that is missing has the place TURN.
TURN = 1024
#: Colours for a chance from 0 to 1, and for a field's sign. All show on white and on black.
RAMP = ("#2F8AD0", "#A77BC4", "#E8731A")

_MOST_RUNS, _MOST_DOTS, _LONGEST_NAME = 16, 3000, 80
_MOST_MOVES, _LEAST_MOVE = 6, 0.005  # of a row of the transition matrix
_MOST_BYTES = 520_000  # base64 adds a third, and the map and the still need room too
_MOST_VALUES = 2**25  # read at once
# Tried in turn: the most frames of a run, cells of a ring, cells along a plane's side, particles.
_DETAIL = (
    (600, 256, 64, 500),
    (400, 256, 64, 300),
    (250, 128, 48, 200),
    (150, 128, 32, 128),
    (80, 128, 32, 128),
    (40, 64, 24, 64),
    (20, 64, 16, 64),
)


@dataclass(frozen=True)
class Scene:
    """Frames of all runs, one after another, and last some of the map's training profiles.

    ``arrays`` has a row for each frame in ``fields``, ``points`` and ``states``, and for each
    frame of a run in ``particles``. ``facts["runs"]`` gives each run's rows, -1 where absent.
    """

    facts: dict[str, Any]
    arrays: dict[str, np.ndarray]

    def packed(self) -> str:
        """A line of JSON and the arrays' bytes, as base64, which no markup can misread."""
        layout = [(name, array.dtype.name, array.shape) for name, array in self.arrays.items()]
        head = json.dumps({**self.facts, "layout": layout}, allow_nan=False).encode()
        body = b"".join(array.tobytes() for array in self.arrays.values())
        return base64.b64encode(zlib.compress(head + b"\n" + body)).decode()


def scene_of(
    reduced: cd.ReducedModel,
    runs: ArrayLike,
    positions: ArrayLike | None = None,
    names: Sequence[object] | None = None,
    horizon: float | None = None,
) -> Scene:
    """Gather what :func:`clusterdyn_book.pages.explorer` shows."""
    if not isinstance(reduced, cd.ReducedModel):
        raise TypeError(f"reduced must be a ReducedModel, got {type(reduced).__name__}")
    dmap, embedding = reduced.diffusion_map, reduced.embedding
    interval: float | None = next(iter(frame_steps([runs, positions])), embedding.interval)
    interval = None if isinstance(runs, xr.DataArray) else interval
    ensemble = as_ensemble(runs, dmap.length_, interval, admit_features=dmap.length_ is None)
    dmap.require_grid(ensemble.data, "runs")
    if len(ensemble) > _MOST_RUNS:
        raise ValueError(f"runs holds {len(ensemble)} trajectories; offer {_MOST_RUNS} or fewer")
    if not isinstance(grid := ensemble.space, Grid):
        raise ValueError("the explorer draws profiles, but this model was fitted on features")
    titles = _titles(ensemble, names)
    places = None if positions is None else _checked_positions(positions, ensemble, grid)
    present = ensemble.data[(..., *[0] * len(grid.shape))].notnull().values
    if not present.any(axis=1).all():
        raise ValueError(f"runs[{present.any(axis=1).argmin()}] has no frame; leave it out")

    for most_frames, on_ring, along_side, most_particles in _DETAIL:
        most_frames = min(most_frames, max(_MOST_VALUES // grid.n_cells, 2))
        picks, steps = zip(*(_pick(row, most_frames) for row in present), strict=True)
        kept = [pick[row[pick]] for pick, row in zip(picks, present, strict=True)]
        examples = _spread(len(dmap.training_profiles_), most_frames)
        training = dmap.training_profiles_[examples]
        sources = [*zip(ensemble.data, kept, strict=True), (training, slice(None))]
        side = along_side if grid.ndim > 1 else on_ring
        fields = np.vstack([_coarse(run[at], side) for run, at in sources])
        arrays = _quantised(fields.mean(axis=1) if grid.ndim == 3 else fields)
        if places is not None:
            some = _spread(places.shape[2], most_particles)
            turns = np.vstack([run[at][:, some] for run, at in zip(places, kept, strict=True)])
            turns = np.floor((turns / grid.lengths + 0.5) * TURN)
            turns = np.where(grid.periodic, turns % TURN, turns.clip(0, TURN - 1))[..., :2]
            arrays["particles"] = np.nan_to_num(turns, nan=TURN).astype("<u2")
        if len(zlib.compress(b"".join(a.tobytes() for a in arrays.values()))) <= _MOST_BYTES:
            break

    # The model sees the frames in full, whatever the page has room for.
    placed = [_embed(reduced, grid, run, at) for run, at in zip(ensemble.data, kept, strict=True)]
    placed.append(_embed_examples(reduced, examples))
    states = [reduced.predict(part)[0] for part in placed]
    arrays |= {
        "points": _plane(np.vstack([part.coordinates[0] for part in placed])),
        "states": np.concatenate(states).astype("<i4"),
        **cloud(reduced),
    }

    clock = times_of(ensemble.data)[0]
    start, first, listed = 0.0 if clock is None else np.nan_to_num(clock[0]), 0, []
    for title, pick, step, row in zip(titles, picks, steps, present, strict=True):
        rows = np.where(row[pick], first + row[pick].cumsum() - 1, -1)
        times = start + pick * ensemble.interval
        listed.append({"name": title, "step": step, "rows": rows.tolist(), "times": times.tolist()})
        first += int(row[pick].sum())
    facts = {
        "runs": listed,
        "lengths": grid.lengths[:2],
        "line": "ring" if grid.periodic[0] else "interval",
        "unit": embedding.time_unit,
        "notes": _notes(grid, arrays, places, embedding.coordinates.shape[-1]),
        "labels": _labels(arrays["dots"], arrays["dot_states"]),
        "moves": _moves(reduced),
        "lag": reduced.model.lag_time,
        "ramp": RAMP,
        "turn": TURN,
        **forecasts(reduced, placed, horizon),
    }
    return Scene(facts, arrays)


def cloud(reduced: cd.ReducedModel) -> dict[str, np.ndarray]:
    """A sample of the model's own frames in the plane, and their states."""
    embedding = reduced.embedding
    dots = np.random.default_rng(0).permutation(np.flatnonzero(embedding.present))[:_MOST_DOTS]
    return {
        "dots": _plane(embedding.coordinates[np.unravel_index(dots, reduced.labels.shape)]),
        "dot_states": reduced.labels.ravel()[dots].astype("<i4"),
    }


def _titles(ensemble: Ensemble, names: Sequence[object] | None) -> list[str]:
    if names is None:
        labels = ensemble.data["trajectory"].values.tolist()
        names = [label if isinstance(label, str) else f"Trajectory {label}" for label in labels]
    if isinstance(names, str) or len(names) != len(ensemble):
        raise ValueError(f"names must list one name for each of the {len(ensemble)} trajectories")
    # The end of a path tells files apart.
    return [n if len(n) <= _LONGEST_NAME else "…" + n[-_LONGEST_NAME:] for n in map(str, names)]


def _checked_positions(positions: ArrayLike | None, ensemble: Ensemble, grid: Grid) -> np.ndarray:
    """Positions as (trajectory, time, particle, coordinate)."""
    leading = ensemble.data.shape[:2]
    places = np.asarray(positions)
    places = places if grid.ndim > 1 else places[..., None]
    places = places[None] if places.ndim == 3 and len(ensemble) == 1 else places
    if places.ndim != 4 or places.shape[:2] != leading or places.shape[3] != grid.ndim:
        last = "" if grid.ndim == 1 else f", {grid.ndim}"
        raise ValueError(
            f"positions must have the shape ({leading[0]}, {leading[1]}, particle"
            f"{last}) to match runs, got {np.asarray(positions).shape}"
        )
    return places


def _spread(n: int, most: int) -> NDArray[np.intp]:
    return np.linspace(0, n - 1, min(n, most)).round().astype(np.intp)


def _pick(present: NDArray[np.bool_], most: int) -> tuple[NDArray[np.intp], int]:
    """One frame of every ``step``, a present one where possible, up to the run's last; and step."""
    last = int(np.flatnonzero(present)[-1])
    step = max(-(-last // most), 1)
    picks = [k + present[k : k + step].argmax() for k in range(0, last, step)]
    return np.unique([*picks, last]), step


def _coarse(frames: np.ndarray, most: int) -> NDArray[np.float64]:
    """Frames (n, ...) averaged onto at most ``most`` cells along each side."""
    values = np.asarray(frames)
    for axis, n in enumerate(values.shape[1:], start=1):
        edges = _spread(n + 1, most + 1)
        sums = np.add.reduceat(values, edges[:-1], axis, dtype=float)
        values = sums / np.diff(edges).reshape(-1, *[1] * (values.ndim - axis - 1))
    return values


def _quantised(values: NDArray[np.float64]) -> dict[str, np.ndarray]:
    """A byte for each cell, and the value and the colour (RGBA) that each byte stands for."""
    low, high = values.min(), values.max()
    span = high - low or 1.0
    power = 2 if values.mean() - low < span / 4 else 1  # tall peaks would leave the rest no levels
    levels = low + span * np.linspace(0, 1, 256) ** power
    is_signed = low < -0.2 * abs(high)
    zero = 0 if is_signed else max(low, 0)
    # Full colour by a typical frame's peak, or one tall cluster would leave all others pale.
    peak = np.median(np.abs(values - zero).reshape(len(values), -1).max(axis=1)) or span
    strength = (power * (levels - zero) / peak).clip(-1, 1)
    colours = np.where(strength[:, None] < 0, to_rgb(RAMP[-1]), to_rgb(RAMP[0]))
    opacity = np.abs(strength if is_signed else strength.clip(0)) ** (1 / power)
    return {
        "fields": (255 * ((values - low) / span) ** (1 / power)).round().astype(np.uint8),
        "levels": levels.astype("<f8"),
        "shades": (255 * np.c_[colours, opacity]).round().astype(np.uint8),
    }


def _embed(
    reduced: cd.ReducedModel, grid: Grid, run: xr.DataArray, at: NDArray[np.intp]
) -> cd.Embedding:
    """The frames ``at`` these places of a run, as one trajectory."""
    dmap = reduced.diffusion_map
    if not isinstance(dmap.preparation_, ToSlowCoordinates):  # which may look at other frames
        run, at = run[at], np.arange(len(at))
    frames = np.vstack([run, run[:1] * np.nan])  # a trajectory needs at least two
    whole = cd.embed(grid.label(frames[None], 1, {}), dmap, progress=False)
    counts = np.asarray(whole.n_clusters)[:, at]
    return cd.Embedding(dmap, whole.coordinates[:, at], whole.nearest_distance[:, at], counts, 1)


def _embed_examples(reduced: cd.ReducedModel, rows: NDArray[np.intp]) -> cd.Embedding:
    """Some of the map's training profiles, as one trajectory."""
    dmap = reduced.diffusion_map
    counts = cd.count_clusters(dmap.space.named(dmap.training_profiles_[rows]), length=dmap.length_)
    return cd.Embedding(
        dmap, dmap.embedding_[None, rows], np.zeros((1, len(rows))), counts[None], 1
    )


def _plane(coordinates: NDArray[np.float64]) -> NDArray[np.float32]:
    return np.pad(coordinates, ((0, 0), (0, 1)))[:, :2].astype("<f4")


def _labels(dots: np.ndarray, states: np.ndarray) -> list[tuple[int, float, float]]:
    """Each state's number and its most central dot, the most visited first."""
    found, counts = np.unique(states, return_counts=True)
    labels = []
    for state in found[np.argsort(-counts, kind="stable")]:
        own = dots[states == state]
        x, y = own[np.abs(own - np.median(own, axis=0)).sum(axis=1).argmin()]
        labels.append((int(state), float(x), float(y)))
    return labels


def _moves(reduced: cd.ReducedModel) -> dict[int, list[tuple[int, float]]]:
    """Each state's row of the transition matrix, as (state, probability), the likeliest first."""
    states, moves = reduced.model.states.tolist(), {}
    for state, row in zip(states, reduced.model.transition_matrix, strict=True):
        likeliest = np.argsort(-row, kind="stable")[:_MOST_MOVES]
        moves[state] = [(states[k], round(row[k], 4)) for k in likeliest if row[k] >= _LEAST_MOVE]
    return moves


def forecasts(
    reduced: cd.ReducedModel, placed: list[cd.Embedding], horizon: float | None
) -> dict[str, Any]:
    """Each state's chance and colour, and the words for them."""
    n_states = len(reduced.partition.centres_)
    if not reduced.B:
        colours = [PALETTE[state % 6] for state in range(n_states)]  # the rest are black and grey
        return {"chances": None, "colours": colours, "B": [], "question": "State over time"}
    horizon = _usual_horizon(reduced) if horizon is None else checks.time("horizon", horizon)
    chances = np.full(n_states + 1, np.nan)
    for part in (reduced.embedding, *placed):
        chances[reduced.predict(part)] = reduced.forecast(part, horizon).probability
    ramp = LinearSegmentedColormap.from_list("chance", RAMP).with_extremes(bad=GREY)
    target = "one cluster" if getattr(reduced.partition, "counted", True) else "the target"
    within = f"{horizon:,g} {reduced.embedding.time_unit or 'time units'}"
    return {
        "chances": [None if np.isnan(chance) else chance for chance in chances[:-1].tolist()],
        "colours": [to_hex(colour) for colour in ramp(chances[:-1])],
        "B": [int(state) for state in reduced.B],
        "horizon": horizon,
        "target": target,
        "question": f"Chance of {target} within {within}",
    }


def _usual_horizon(reduced: cd.ReducedModel) -> float:
    """About half the typical wait, so that the chances are neither all 0 nor all 1."""
    lag_time = reduced.model.lag_time
    waits = reduced.forecast(reduced.embedding, lag_time).time_left
    wait = np.median(waits[waits > 0]) if (waits > 0).any() else 0
    return max(float(f"{min(wait, reduced.embedding.times[-1]) / 2:.0e}"), lag_time)


def _notes(grid: Grid, arrays: dict[str, Any], places: np.ndarray | None, width: int) -> list[str]:
    """Where the picture is not simply the data."""
    notes, shape = [], arrays["fields"].shape[1:]
    if places is not None:
        shown, n = arrays["particles"].shape[1], places.shape[2]
        notes += [f"{shown:,} of {n:,} particles are drawn."] * (shown < n)
        notes += [f"The {grid.kind} is widened to keep particles apart."] * (len(shape) == 1)
    if grid.ndim == 3:
        notes.append("The box is seen along z.")
    if shape != grid.shape[-2:]:
        notes.append(f"Averaged onto {' × '.join(map(str, shape[::-1]))} cells.")
    return notes + ["The embedding has one coordinate only."] * (width < 2)
