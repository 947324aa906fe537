"""Files of the chapter on one's own data: the readers' options, an example, and the results."""

import inspect
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import clusterdyn as cd
from clusterdyn.readers import content_of
from clusterdyn.readers.decoding import files
from clusterdyn.runtime.messages import warn
from clusterdyn.verdict.judgement import SOUND
from clusterdyn.verdict.report import choices, set_of_frames
from clusterdyn_book.pages import rules
from clusterdyn_book.pages.chapters import check_names
from clusterdyn_book.pages.rules import literal
from clusterdyn_book.report import handover

READERS: dict[str, Callable[..., xr.DataArray]] = {
    "profiles": cd.read_profiles,
    "particles": cd.read_particles,
    "features": cd.read_features,
}

#: The example hops between one, two and three clusters. More clusters are more common, so that
#: the sets, which are numbered by their share, are numbered by their clusters too.
EXAMPLE_CHAIN = cd.MarkovModel([[0.95, 0.05, 0], [0.02, 0.95, 0.03], [0, 0.02, 0.98]], 0.5)

_EXAMPLE_FRAMES = (1000, 800, 700, 500)
_LISTS = ("axis", "columns", "dims", "position", "variable")
_NUMBERS = ("interval", "centre", "missing")
_SAVED_COORDINATES = 6
_MODEL = "own_data_model.npz"
_TABLES = (
    *("checks", "choices", "transitions", "trajectories", "frames", "representatives"),
    *("timescales", "shapes", "tracks", "events"),
)


class Reading(TypedDict):
    """The chapter's parameters that say how the files are read."""

    path: list[str]
    length: float | list[float] | None
    content: str
    options: dict[str, object] | None


def reader_options(name: str, value: object) -> dict[str, object]:
    """Rule: a mapping, or text such as ``time=Time (s) decimal=, dims=x,time``."""
    given = literal(value)
    if given is None or isinstance(given, Mapping):
        return dict(given or {})
    before, *parts = re.split(r"(?:^|\s)(\w+)=", str(value))
    keys, values = parts[::2], [part.strip() for part in parts[1::2]]
    if before.strip() or not all(values) or len(set(keys)) < len(keys):
        raise ValueError(
            f"{name} takes name=value pairs, each name once, such as 'angles=degrees n_cells=64'; "
            f"got {value!r}"
        )
    return {key: option(key, text) for key, text in zip(keys, values, strict=True)}


def option(key: str, text: str) -> object:
    """One argument of a reader, from the way it is typed."""
    value = rules.pair(text) if key == "n_cells" else literal(text)
    if key in _LISTS and isinstance(value, str) and "," in text and value == text:
        items = text[1:-1] if text[0] + text[-1] in ("()", "[]") else text  # a shell ate the quotes
        return [option("", item.strip()) for item in items.split(",")]
    if key == "columns" and isinstance(value, str | int):
        return [value]
    return text if isinstance(value, float) and key not in _NUMBERS else value  # a column 1e3


def paths(name: str, value: object) -> str | list[str] | None:
    """Rule: None, a file or a pattern, or a list of them."""
    if isinstance(value, list | tuple):
        return [rules.text(name, item) for item in value]
    return None if literal(value) is None else rules.text(name, value)


def likely_content(given: list[str], options: Mapping[str, object]) -> str:
    """Which reader is meant: by an option that only one of them has, else by the files' look."""
    fitting = [content for content in READERS if set(options) <= set(_option_names(content))]
    if content := fitting[0] if len(fitting) == 1 else content_of(given):
        return content
    warn(
        "the files do not tell what they hold, and are taken for profiles; "
        "pass --content particles if they hold positions, --content features if they hold "
        "numbers on no grid, or --content profiles"
    )
    return "profiles"


def _option_names(content: str) -> list[str]:
    return [
        n for n in inspect.signature(READERS[content]).parameters if n not in ("path", "length")
    ]


def check_options(options: Mapping[str, object], content: str) -> None:
    """Refuse an option that the reader of this content does not have."""
    valid = {kind: _option_names(kind) for kind in READERS}
    for name in options:
        owners = [f"content={kind}" for kind in READERS if name in valid[kind]]
        if owners and name not in valid[content]:
            raise ValueError(
                f"the option {name} is for {' or '.join(owners)}, but content is {content}"
            )
    check_names(options, valid[content], "option")


def read(
    path: files.Paths,
    length: float | list[float] | None,
    content: str,
    options: Mapping[str, object] | None,
) -> xr.DataArray:
    """The files, through the reader of their content; or as the command has just read them."""
    if (runs := handover.take()) is not None:
        return runs
    options = options or {}
    if content != "features":
        return READERS[content](path, length, **options)
    if length is not None:
        raise ValueError("features lie on no ring and in no plane; leave out length")
    return READERS[content](path, **options)


def write_example(folder: Path, seed: int = 0) -> Path:
    """Write counts of 200 particles on a ring of length 6, whose shape follows the example chain.

    The clusters also wander round the ring and vary in width, which a model must see through.
    """
    parts = []
    for run, (_, counts) in enumerate(_example_runs(seed), start=1):
        counts.insert(0, "time", EXAMPLE_CHAIN.lag_time * np.arange(len(counts)))
        counts.insert(0, "run", run)
        parts.append(counts)
    path = folder / "own_data_example.csv"
    pd.concat(parts).to_csv(path, index=False)
    return path


def example_clusters(seed: int = 0) -> NDArray[np.int64]:
    """The true number of clusters in the example, as (run, frame); 0 after a run's end."""
    runs = [n_clusters for n_clusters, _ in _example_runs(seed)]
    return np.array([np.pad(run, (0, max(_EXAMPLE_FRAMES) - len(run))) for run in runs])


def _example_runs(seed: int) -> Iterator[tuple[NDArray[np.int64], pd.DataFrame]]:
    """For each run, the number of clusters in each frame, and the counts in each grid cell."""
    rng, x = np.random.default_rng(seed), cd.cell_centres(6.0, 48)
    for n_frames in _EXAMPLE_FRAMES:
        n_clusters = 1 + EXAMPLE_CHAIN.simulate(n_frames - 1, 1, int(rng.integers(2**31)))
        angle = 2 * np.pi * x / 6 - rng.normal(0, 0.05, (n_frames, 1)).cumsum(axis=0)
        # Clusters are equally wide however many there are; noise would split a broad one.
        sharpness = rng.uniform(1.5, 2.5, (n_frames, 1)) * (3 / n_clusters[:, None]) ** 2
        density = np.exp(sharpness * np.cos(n_clusters[:, None] * angle))
        # Inverting the cumulative sum draws alike on all processors; rng.multinomial need not.
        edges = density.cumsum(axis=1) / density.sum(axis=1, keepdims=True)
        below = (rng.random((n_frames, 200, 1)) < edges[:, None]).sum(axis=1)
        yield n_clusters, pd.DataFrame(np.diff(below, prepend=0), columns=x)


def trajectory_table(found: cd.Analysis, names: Sequence[str]) -> pd.DataFrame:
    """For each trajectory: its name, its size, and the share of its frames in each set."""
    if found.reduced is None:
        return pd.DataFrame({"name": names})
    frames = found.reduced.embedding.present.sum(axis=1)
    table = pd.DataFrame({"trajectory": range(len(frames)), "name": names, "frames": frames})
    if found.metastable is not None:
        in_set = set_of_frames(found.reduced, found.metastable.sets)
        for k in range(1, len(found.metastable.sets) + 1):
            table[f"share in set {k}"] = (in_set == k).sum(axis=1) / frames.clip(1)
    return table


def representatives(found: cd.Analysis, names: Sequence[str]) -> pd.DataFrame:
    """Typical frames of each set, with their trajectory's name and their number in it from 0."""
    table = found.representatives()
    if found.reduced is not None and names:
        start = 0 if found.starts is None else found.starts[table.trajectory]
        frames = (table.time - start) / found.reduced.embedding.interval
        table = table.assign(
            frame=frames.round().astype(int), name=np.array(names)[table.trajectory]
        )
    return table


def save_results(
    folder: Path, found: cd.Analysis, times: Mapping[str, cd.Interval], names: Sequence[str] = ()
) -> list[str]:
    """Write the model and the tables, as far as there are any; return the files' names."""
    rows = [("verdict", found.headline == SOUND, f"{found.headline}. {found.reason}")]
    rows += [(check.name, check.passed, check.finding) for check in found.checks]
    tables = {"checks": pd.DataFrame(rows, columns=["check", "passed", "finding"])}
    saved = []
    if (reduced := found.reduced) is not None:
        saved.append(_MODEL)
        reduced.save(folder / saved[0])
        embedding, states = reduced.embedding, reduced.model.states
        tables["choices"] = pd.DataFrame([choices(reduced)])
        matrix = pd.DataFrame(reduced.model.transition_matrix, states, states)
        tables["transitions"] = matrix.reset_index(names="from state")
        present = embedding.present
        trajectory, frame = np.nonzero(present)
        start = 0 if found.starts is None else found.starts[trajectory]
        frames = {"trajectory": trajectory, "time": start + embedding.times[frame]}
        frames["state"] = reduced.labels[present]
        if found.metastable is not None:
            frames["set"] = set_of_frames(reduced, found.metastable.sets)[present]
        coordinates = embedding.coordinates[present][:, :_SAVED_COORDINATES]
        frames |= {f"xi{k}": xi for k, xi in enumerate(coordinates.T, 1)}
        if names:
            frames["name"] = np.array(names)[trajectory]
            tables["trajectories"] = trajectory_table(found, names)
        tables["frames"] = pd.DataFrame(frames)
        if found.metastable is not None:
            tables["representatives"] = representatives(found, names)
        if times:
            tables["timescales"] = pd.DataFrame(
                [
                    (name, t.estimate, t.low, t.high, embedding.time_unit)
                    for name, t in times.items()
                ],
                columns=["quantity", "estimate", "low", "high", "unit"],
            )
    return saved + [write_table(folder, name, table) for name, table in tables.items()]


def save_tracks(
    folder: Path, tracks: cd.Tracks, names: Sequence[str], starts: NDArray[np.float64]
) -> list[str]:
    """Write the clusters' tracks and events, with each run's name; return the files' names."""
    saved = []
    for title, table in ("tracks", tracks.table), ("events", tracks.events):
        time, name = table.time + starts[table.trajectory], np.array(names)[table.trajectory]
        saved.append(write_table(folder, title, table.assign(time=time, name=name)))
    return saved


def start_times(runs: xr.DataArray) -> NDArray[np.float64]:
    """The recording's own time of each run's first frame."""
    return runs.start_time.values if "start_time" in runs.coords else np.zeros(len(runs))


def remove_stale(folder: Path, saved: Sequence[str], runs: xr.DataArray) -> None:
    """Delete what an earlier report wrote there and this one has not, unless this one read it."""
    ours = {_MODEL, *(f"own_data_{name}.csv" for name in _TABLES)}
    for name in ours - {*saved, *runs.source.split(", ")}:
        if (folder / name).is_file():
            (folder / name).unlink()


def write_table(folder: Path, name: str, table: pd.DataFrame) -> str:
    """Write one of the report's tables, and return its file's name."""
    file = f"own_data_{name}.csv"
    write_csv(table, folder / file)
    return file


def write_csv(table: pd.DataFrame, file: Path) -> None:
    """Write a table whose text stays text in a spreadsheet."""
    table = table.copy()
    for column in table.select_dtypes(["object", "string"]):
        table[column] = table[column].map(_as_text)
    table.rename(columns=_as_text).to_csv(file, index=False)


def _as_text(value: object) -> object:
    """An apostrophe keeps a spreadsheet from taking text for a formula."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if is_formula else value
