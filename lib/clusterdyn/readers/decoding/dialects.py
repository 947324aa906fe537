"""What simulators write into a text table besides its rows: titles, periods, blocks and ends.

Lines are held by their numbers in the file.
"""

import math
import re
from contextlib import suppress

from clusterdyn.runtime.messages import warn

Lines = dict[int, str]

_FIELDS = re.compile(r"\s*#!\s*FIELDS\s")
_BOUND = re.compile(r"\s*#!\s*SET\s+(min|max)_(\S+)\s+([-+]?)([\d.eE+-]*)\*?(pi)?\s*$")
_ROWS_TO_COMPARE, _ENOUGH_ROWS = 200, 5


def without_blocks(name: str, lines: Lines, comments: Lines) -> Lines:
    """LAMMPS's averages, a block of rows under each time step, as a long table.

    Its first columns are the step and the row's number. Other files give nothing.
    """
    mark = next((n for n, c in comments.items() if re.match(r"(?i)# *timestep\s+number-of", c)), 0)
    titles = next((line.lstrip("# ").split() for n, line in comments.items() if n > mark), [])
    if not (mark and titles):
        return {}
    blocks: dict[int, Lines] = {}
    step = left = n_blocks = 0
    for number, line in lines.items():
        if left:
            blocks[step][number], left = f"{step} {line}", left - 1
        elif head := re.match(r"\s*(\d+)\s+(\d+)(\s+\S+)?\s*$", line):
            step, left, n_blocks = int(head[1]), int(head[2]), n_blocks + 1
            if len(blocks) > 1 and step <= min(blocks):
                raise ValueError(
                    f"{name}, line {number}: the steps start again; give each run its own file"
                )
            blocks[step] = {}
        elif number > mark:
            raise ValueError(
                f"{name}, line {number}: expected a time step and its number of rows; "
                "repair or remove the block above"
            )
    if n_blocks > len(blocks):
        count = f"{n_blocks - len(blocks)} of {n_blocks} frames"
        warn(f"{name}: left out {count}, as a restart wrote them again", about=name)
    if left and len(blocks) > 1:
        warn(f"{name}: left out the last frame, as the file ends within it", about=name)
        del blocks[step]
    rows = sorted(row for block in blocks.values() for row in block.items())
    return {mark: " ".join(["Timestep", *titles]), **dict(rows)}


def fields(comment: str) -> list[str] | None:
    """The titles in PLUMED's ``#! FIELDS``."""
    return comment.split("FIELDS", 1)[1].split() if _FIELDS.match(comment) else None


def periods(comments: list[str]) -> dict[str, float]:
    """By title, from PLUMED's ``#! SET min_x`` and ``max_x``."""
    bounds: dict[str, dict[str, float]] = {"min": {}, "max": {}}
    for found in filter(None, map(_BOUND.match, comments)):
        end, title, sign, number, pi = found.groups()
        with suppress(ValueError):
            bounds[end][title] = float(sign + (number or "1")) * (math.pi if pi else 1)
    lows, highs = bounds["min"], bounds["max"]
    return {t: highs[t] - lows[t] for t in lows if t in highs and highs[t] > lows[t]}


def legends(comments: list[str], width: int) -> list[str] | None:
    """The header of an .xvg file, which has a line for each title."""
    text = "\n".join(comments)
    first = re.findall(r'(?im)^\s*@\s*xaxis\s+label\s+"(.*)"', text) or [""]
    rest = re.findall(r'(?im)^\s*@\s*(?:s\d+\s+legend|legend\s+string\s+\d+)\s+"(.*)"', text)
    if len(rest) == width - 1 > 0:
        return [first[0], *rest]
    return [first[0], *(f"s{i}" for i in range(width - 1))] if first[0] else None


def without_closing_mark(name: str, lines: Lines) -> Lines:
    """Grace ends each set of data with an ``&``."""
    marks = [number for number, line in lines.items() if line.strip() == "&"]
    if marks and marks[0] != max(lines):
        raise ValueError(
            f"{name}, line {marks[0]}: '&' ends one set of data, and more follow; save each set "
            "in a file of its own"
        )
    return {number: line for number, line in lines.items() if number not in marks}


def is_cut_short(name: str, rows: list[str], number: int) -> bool:
    """Whether the last of these ``rows``, which has no line end, stops early.

    A writer that is interrupted leaves such a line. If it only may have, there is a warning.
    """
    *earlier, last = rows[-_ROWS_TO_COMPARE:]
    if len(earlier) < _ENOUGH_ROWS:
        return False
    counts = [len(re.findall(r"[^\s,;|]+", row)) for row in (*earlier, last)]
    *ends, end = (re.split(r"[\s,;|]+", row.strip())[-1].lstrip("+-") for row in (*earlier, last))
    if len(set(counts[:-1])) == 1 and counts[-1] < counts[0]:
        return True
    if not all(re.fullmatch(r"[\d.][\d.eEdD+-]*", other) for other in (*ends, end or "0")):
        return False
    *decimals, ours = (len(other.partition(".")[2]) for other in (*ends, end))
    if len(set(decimals)) == 1 and ours < decimals[0]:
        return True
    if len(end) < min(map(len, ends)):
        warn(
            f"{name}, line {number} has no line end, and its last number is shorter than any above "
            "it; remove the line if it was cut off, or end it if it is whole",
            about=name,
        )
    return False
