"""What the titles of a wide table say: which columns are data, and whose, where or when."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from clusterdyn.domain import names
from clusterdyn.readers.decoding import dates
from clusterdyn.readers.decoding.block import Axis
from clusterdyn.readers.decoding.table import Table
from clusterdyn.readers.options import Options
from clusterdyn.readers.roles.axes import is_numbering
from clusterdyn.runtime.messages import listing, warn


def coordinate_columns(table: Table, columns: list[int], options: Options) -> dict[str, list[int]]:
    """The columns by coordinate, if their titles give each particle an x and a y, say."""
    if options.across != "particle" or not table.header or len(options.dims or "xyz") < 3:
        return {}
    found = {i: names.coordinate(table.header[i]) for i in columns}
    groups = {a: group for a in "xyz" if (group := [i for i in columns if found[i] == a])}
    others = [i for i in columns if not found[i]]
    if len(columns) - len(others) < min(2, len(columns)) or not groups:
        return {}
    if options.columns is None:
        _series(table, next(iter(groups.values())))  # refuses x1, x2 beside force_x1, force_x2
        _warn_of_body_parts(table, next(iter(groups.values())))
    if len(set(map(len, groups.values()))) > 1:
        counts = listing(f"{len(group)} for {a}" for a, group in groups.items())
        raise ValueError(f"{table.name} has unequal numbers of columns ({counts}); pass columns=")
    if others:
        warn(
            f"{table.name}: left out {table.titles(others)}, as no coordinate; pass columns=",
            about=table.name,
        )
    return groups


def _warn_of_body_parts(table: Table, columns: list[int]) -> None:
    """Titles that vary in two ways, as by animal and by head or tail, count each animal twice."""
    words = [table.words(i) for i in columns]
    if len(set(map(len, words))) > 1:
        return
    places = list(zip(*words, strict=True))
    repeating = [place for place in places if 1 < len(set(place)) < len(columns)]
    named = [places[i] for i, row in enumerate(table.levels) if names.role(row[0]) == "part"]
    is_crossed = len(repeating) > 1 and len(set(zip(*repeating, strict=True))) == len(columns)
    parts = list(dict.fromkeys((named or repeating[-1:])[0])) if named or is_crossed else []
    if len(parts) > 1:
        warn(
            f"{table.name}: each of {listing(map(repr, parts))} was counted as a particle of its "
            f"own; if they are parts of one body, pass columns=[{parts[0]!r}] or another of them",
            about=table.name,
        )


def chosen_columns(table: Table, options: Options) -> list[int]:
    """Those that ``columns=`` names. A word such as "head" names the coordinates that share it."""
    titles = table.header or []
    exact: dict[str | int, int] = {title: i for i, title in enumerate(titles)}
    found: list[int | None] = []
    for given in options.columns or []:
        if given in exact:
            found.append(exact[given])
            continue
        sharing = []
        if options.across == "particle" and isinstance(given, str):
            sharing = [
                i for i, t in enumerate(titles) if names.coordinate(t) and given in table.words(i)
            ]
        found += sharing or [table.find("columns", given)]
    return [column for column in found if column is not None]


def _series(table: Table, columns: list[int]) -> list[int]:
    """The columns whose titles differ only in a number. Several such series are refused."""
    titles = {i: (table.header or [])[i] for i in columns}
    parts = {i: names.numbered("0" if dates.DATE.fullmatch(t) else t) for i, t in titles.items()}
    stems = Counter(part[0] for part in parts.values() if part)
    series = [stem for stem, count in stems.items() if count > 1]
    if len(series) > 1:
        raise ValueError(
            f"{table.name} has several series of columns ({listing(map(repr, series))}); "
            "pass columns= with those to read"
        )
    return [i for i, part in parts.items() if part and part[0] in series]


def alike_columns(table: Table, columns: list[int], options: Options) -> list[int]:
    """Among ``c0, c1, ..., total``, the data are the numbered columns; features may differ."""
    series = [] if options.across == "feature" else _series(table, columns)
    if 2 * len(series) > len(columns):
        others = set(columns) - set(series)
    else:
        others = {i for i in columns if not table.holds_numbers(i)}
    if others:
        warn(
            f"{table.name}: left out column {listing(map(table.title, sorted(others)))}, "
            "as unlike the rest; pass columns= to choose, or time= if it is the time",
            about=table.name,
        )
    return [i for i in columns if i not in others]


def feature_axis(table: Table, columns: list[int], options: Options) -> Axis:
    """Where titles repeat, the rows above the header tell them apart, or else their numbers."""
    axis = Axis(places=np.array(columns), unit="column", source="the columns")
    if not table.header:
        return axis
    titles = [table.header[i] or str(i) for i in columns]
    periods = tuple(table.periods.get(title, 0.0) for title in titles)
    if len(set(titles)) < len(titles):
        levels = [row for row in table.levels if len({row[i] for i in columns}) > 1]
        titles = [" ".join([*(row[i] for row in levels), table.header[i]]) for i in columns]
    if len(set(titles)) < len(titles) and options.columns is not None:
        titles = [f"{title} ({i})" for title, i in zip(titles, columns, strict=True)]
    stems = {names.role(part[0]) if (part := names.numbered(title)) else None for title in titles}
    if stems == {"trajectory"} and len(titles) > 1 and options.dims is None:
        warn(
            f"{table.name}: columns such as {titles[0]!r} were read as features of one run; pass "
            "dims=('time', 'trajectory') if each is a run, or dims=('time', 'feature') to confirm",
            about=table.name,
        )
    return replace(axis, titles=tuple(titles), periods=periods)


def header_axis(table: Table, columns: list[int]) -> Axis:
    axis = axis_of_titles(table.name, [table.header[i] for i in columns] if table.header else [])
    return replace(axis, places=np.array(columns), unit="column", source="the columns")


def axis_of_titles(name: str, titles: list[str]) -> Axis:
    """The times or positions in titles such as ``0.5, 1.5``, ``t=0, t=10`` or ``0 s, 5 s``."""
    if titles and all(map(dates.DATE.fullmatch, titles)):
        return Axis("time", dates.seconds(name, pd.Series(titles)), time_unit="s")
    parts = [part for title in titles if (part := names.numbered(title))]
    if len(parts) < len(titles) or len({stem for stem, _ in parts}) != 1:
        return Axis()
    stem, labels = parts[0][0], np.array([number for _, number in parts])
    if stem[-1:].isalpha() and (labels <= 0).all():  # the hyphen in "cell-1"
        labels = np.abs(labels)
    role = "time" if titles[0][0].isdigit() and names.time_unit(stem) else names.role(stem)
    # Y0, Y1, ... are a plot's curves or an image's rows, and so no axis of space.
    if role not in (*names.CLOCK, *names.SPACE) or (role == "y" and is_numbering(np.sort(labels))):
        return Axis(None, labels)
    return Axis(role, labels, time_unit=names.time_unit(stem))
