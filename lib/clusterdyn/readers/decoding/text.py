"""Read a text table as people save it: find its separator, its decimal mark and its header.

pandas parses the cells. The detection is ours, because ``csv.Sniffer`` knows neither decimal
commas nor title lines, and pandas pads short lines silently and forgets line numbers.
"""

import csv
import io
import re
import statistics
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from clusterdyn.domain import names
from clusterdyn.readers.decoding import dialects, files
from clusterdyn.readers.decoding.dates import DATE
from clusterdyn.readers.decoding.dialects import Lines
from clusterdyn.readers.decoding.table import MISSING, Table, to_number
from clusterdyn.readers.options import Options
from clusterdyn.runtime.messages import listing, warn

_SEPARATORS = "\t;|, "  # in order of preference; " " stands for any run of blanks
_COMMENT = re.compile(r'\s*"?(#(?!N/A|DIV/|VALUE!|REF!|NUM!|NAME\?)|%|//|@|```|sep=.\W*$)')
_COMMENT_MARKS = "#%/@ \t"
_MARKED_NAME = re.compile(r'\s*("[#%@]|[#%@]\S)')
_SUMMARY = re.compile(r"\W*(total|sum|mean|average)\b", re.IGNORECASE)
_OPEN_QUOTE = re.compile(r'(^|[\t;|, ])"([^"]|"")*$')
_TYPOGRAPHY = {0x2212: "-", 0x2013: "-", 0xFEFF: ""} | {
    c: c - 0xFEE0 for c in range(0xFF0B, 0xFF1A)
}
_SAMPLE_LINES, _SAMPLE_FIELDS, _MAX_PREAMBLE = 24, 200, 1000


class _Format(NamedTuple):
    separator: str
    decimal: str | None
    sample: list[list[str]]  # some rows of data


class _Head(NamedTuple):
    """What stands above the data."""

    header: list[str] | None
    headers: list[list[str]]  # the header and its further rows, unless it is in a comment
    above: list[list[str]]  # all the rows, without comments


def read_table(text: list[str], name: str, options: Options) -> Table:
    """Parse the lines of a CSV, TSV or blank-separated file. The last is empty if it has an end."""
    lines, comments = _content(text, name, options)
    binned = dialects.without_blocks(name, lines, comments)
    lines = binned or lines
    filled = [number for number, line in lines.items() if line.strip(_SEPARATORS + '"')]
    if not filled:
        raise ValueError(f"{name} holds no data")
    form = _format(name, [lines[number] for number in filled], options)
    head = _head(name, {number: lines[number] for number in filled}, comments, form, options)
    first, last = filled[len(head.above)], filled[-1]
    if _SUMMARY.match(lines[last]):
        raise ValueError(f"{name}, line {last} sums up the rows above and is no data; remove it")
    if options.across == "feature" and len(head.header or []) < 2:
        _require_unambiguous_commas(name, form, options)
    body = {number: line for number, line in lines.items() if first <= number <= last}
    if options.across == "feature" and max(map(len, form.sample)) == 1:  # a blank line is a cell
        body = {n: body.get(n, '""') for n in range(first, last + 1) if n not in comments}
    if head.header and not binned:
        body = _under_one_header(name, body, comments, head.header, form.separator)
    _refuse_text_near_the_top(name, body, form)
    table = _parsed(name, body, head, form)
    if options.across == "feature" and table.cells.shape[1] == 1 and len(head.above) > 1:
        title = filled[len(head.above) - 1]
        warn(  # a damaged first value looks just like a title
            f"{name}, line {title}: {lines[title][:40]!r} was taken for a title, as were the lines "
            f"above it; repair it if it is a value, or pass skip_rows={title - 1} to confirm",
            about=name,
        )
    left_out = []
    if n_titles := len(head.above) - len(head.headers):
        left_out.append(f"{_lines(n_titles)} above the table")
    if n_comments := sum(first < number < last for number in comments):
        left_out.append(f"{_lines(n_comments)} of comments within the table")
    return replace(
        table,
        attrs={"clusterdyn_medium": "bins"} if binned else {},
        stated={1: "cell"} if binned else {},
        periods=dialects.periods([line for number, line in comments.items() if number < first]),
        account={"left out": listing(left_out)},
    )


def _content(text: list[str], name: str, options: Options) -> tuple[Lines, Lines]:
    """The lines that are whole and no comments, and the comments."""
    lines, comments = _records(text, options.skip_rows)
    if marked := _rows_among(comments, lines, options):
        lines = dict(sorted((lines | marked).items()))
        comments = {number: line for number, line in comments.items() if number not in marked}
    lines = dialects.without_closing_mark(name, lines)
    if (last := len(text)) in lines:
        lower_half = list(lines.values())[len(lines) // 2 :]
        if dialects.is_cut_short(name, lower_half, last):
            warn(f"{name}: left out line {last}, as the file ends within it", about=name)
            del lines[last]
    return lines, comments


def _format(name: str, lines: list[str], options: Options) -> _Format:
    sample = _sample(lines)
    separator = _separator(sample, options)
    rows = [_split(line, separator) for line in sample]
    return _Format(separator, options.decimal or _decimal_mark(name, rows, separator), rows)


def _head(name: str, lines: Lines, comments: Lines, form: _Format, options: Options) -> _Head:
    numbers = list(lines)
    first_rows = [_split(lines[number][:2000], form.separator) for number in numbers[:20]]
    skipped = _settings(first_rows, options)
    top = (_split(lines[number], form.separator) for number in numbers[skipped:_MAX_PREAMBLE])
    headers, start = _find_header(top, form.sample, options.header)
    start += skipped
    if start >= len(numbers):
        raise ValueError(f"{name} has no rows of numbers; check separator= and skip_rows=")
    header = headers[0] if headers else None
    if header is None and options.header is None:
        above = [line for number, line in comments.items() if number < numbers[start]]
        width = len(_trim(form.sample[0]))
        header = (
            next(filter(None, map(dialects.fields, above[::-1])), None)
            or dialects.legends(above, width)
            or _commented_header(above, form.separator, width, options)
        )
    return _Head(header, headers, [_split(lines[n], form.separator) for n in numbers[:start]])


def _require_unambiguous_commas(name: str, form: _Format, options: Options) -> None:
    sample = [",".join(row) for row in form.sample]
    is_open = not (options.separator or options.decimal)
    if is_open and form.separator == "," and _is_one_column(sample):
        raise ValueError(
            f"{name}: a line such as {sample[0]!r} may be one number or two; pass decimal=',' if "
            "it is one, or separator=',' if two"
        )


def _under_one_header(
    name: str, body: Lines, comments: Lines, header: list[str], separator: str
) -> Lines:
    """A restart writes the titles again, perhaps in another order. Later rows follow those."""
    first = min(body)
    candidates = {number: line for number, line in comments.items() if number > first}
    if word := next(filter(_is_word, header), None):
        candidates |= {number: line for number, line in body.items() if word in line}
    titled = {}
    for number, line in candidates.items():
        row = dialects.fields(line) or _trim(_split(line.lstrip(_COMMENT_MARKS), separator))
        starts_alike = row[:1] == header[:1] and names.role(row[0]) in names.CLOCK
        if sorted(row) == sorted(header):
            titled[number] = row
        elif dialects.fields(line) or (starts_alike and all(map(_is_word, row)) and row[1:]):
            raise ValueError(
                f"{name}, line {number}: the titles change from {listing(header)} to "
                f"{listing(row)}; split the file there, or remove the line if it is a remark"
            )
    if swapped := [number for number, row in titled.items() if row != header]:
        if len(set(header)) < len(header):
            raise ValueError(
                f"{name}, line {min(swapped)}: the titles change; split the file there"
            )
        warn(
            f"{name}, line {min(swapped)}: the titles change their order, and the rows below were "
            "matched to the first titles by name",
            about=name,
        )
    aligned, current = {}, header
    for number in sorted(body.keys() | titled.keys()):
        if number in titled:
            current = titled[number]
        elif current == header or len(row := _split(body[number], separator)) != len(header):
            aligned[number] = body[number]
        else:
            aligned[number] = separator.join(f'"{row[current.index(t)]}"' for t in header)
    return aligned


def _refuse_text_near_the_top(name: str, body: Lines, form: _Format) -> None:
    """Then a line of numbers among the settings above the table was taken for its first row."""
    top = list(body.items())[: min(len(body) // 2, _SAMPLE_FIELDS)]
    rows = {number: _split(line[:2000], form.separator) for number, line in top}
    texts = [
        n for n, row in rows.items() if any(map(_is_word, row)) and not any(map(_is_number, row))
    ]
    if len(texts) > 1 and max(map(len, form.sample)) > 1:
        raise ValueError(
            f"{name}: lines {texts[0]} and {texts[-1]} hold no number, though line {min(body)} "
            f"does; pass skip_rows={texts[-1] - 1} if the table's titles are in line {texts[-1]}"
        )


def _parsed(name: str, body: Lines, head: _Head, form: _Format) -> Table:
    separator, decimal = form.separator, form.decimal
    widths = np.array([_width(line, separator) for line in body.values()])
    files.check_size(name, (len(body), widths.max()), "check separator=")
    with files.opening(name):
        cells = pd.read_csv(
            io.BytesIO(_ungroup("\n".join(body.values()), separator).encode()),
            sep=r"\s+" if separator == " " else separator,
            names=range(widths.max()),
            decimal="," if decimal == "," and separator != "," else ".",
            dtype=str if decimal == separator else None,
            skipinitialspace=separator != "\t",
            skip_blank_lines=False,
            low_memory=False,
        )
    if len(cells) != len(body):
        raise ValueError(f"{name} has a quotation mark that is never closed; remove it")
    # Separators at the ends of lines make columns without a name or a value.
    header, used = head.header, np.flatnonzero(cells.notna().any().to_numpy())
    width = max(used[-1] + 1 if used.size else 1, len(_trim(header or [])))
    if header is not None:
        if widths.max() == width and [*header, ""] in head.above:  # the last column has no title
            header = [*header, ""][:width]
        header = _fit_header(name, header, width, int(widths.max()))
    return Table(
        name=name,
        cells=cells.iloc[:, :width],
        header=header,
        rows=np.array(list(body)),
        widths=np.minimum(widths, width),
        decimal=decimal,
        subtitles=head.headers[1:],
        levels=[row for row in head.above if len(row) == width and row not in head.headers],
    )


def _lines(count: int) -> str:
    return "1 line" if count == 1 else f"{count:,} lines"


def _records(lines: list[str], skip: int) -> tuple[dict[int, str], dict[int, str]]:
    """Content and comments by line number, with line breaks inside quotes joined."""
    content, comments = {}, {}
    for i in range(skip, len(lines)):
        line = lines[i] if lines[i].isascii() else lines[i].translate(_TYPOGRAPHY)
        if _COMMENT.match(line):
            comments[i + 1] = line
        elif line.strip():
            if line.count('"') % 2 and _OPEN_QUOTE.search(line):
                for j in range(i + 1, min(i + 20, len(lines))):
                    if lines[j].count('"') % 2:
                        line = " ".join([line, *lines[i + 1 : j + 1]])
                        lines[i + 1 : j + 1] = [""] * (j - i)
                        break
            content[i + 1] = line
    return content, comments


def _sample(lines: list[str]) -> list[str]:
    """Some lines of the lower half, which is data even under a long preamble."""
    lower = lines[len(lines) // 2 :]
    return lower[:: -(-len(lower) // _SAMPLE_LINES)]


def _rows_among(
    comments: dict[int, str], lines: dict[int, str], options: Options
) -> dict[int, str]:
    """Full rows that only look like comments, as a name such as ``#2`` or ``@37C`` comes first."""
    marked = {number: line for number, line in comments.items() if _MARKED_NAME.match(line)}
    if not marked:
        return {}
    sample = _sample([line for _, line in sorted((lines | marked).items())])
    separator = _separator(sample, options)
    width = statistics.median_high(_width(line, separator) for line in sample)
    full = [line for line in lines.values() if _width(line, separator) == width]
    firsts = {_split(line, separator)[0] for line in full}
    # Where numbers come first, such a line is a row that someone has commented out.
    holds_names = not any(map(_is_number, firsts)) or any(
        names.role(first) in ("trajectory", "particle", "kind") for first in firsts
    )
    holds_names = holds_names and bool(firsts) and not {*map(names.role, firsts)} & {*names.CLOCK}
    found = {}
    for number, line in marked.items():
        first, *rest = _split(line, separator)
        is_name = line.lstrip().startswith('"') or (holds_names and first[1:] not in firsts)
        if (
            is_name
            and len(rest) == width - 1
            and 2 * sum(map(_is_number, rest)) >= max(len(rest), 1)
        ):
            found[number] = line
    return found


def _ungroup(text: str, separator: str) -> str:
    """Remove blanks and apostrophes between thousands, where they cannot separate fields."""
    if separator != ";" and text.isascii():
        return text
    marks = "\u00a0\u202f\u2009’" + " '" * (separator == ";")
    return re.sub(rf"[{marks}](?<=\d.)(?=\d{{3}}(?!\d))", "", text)


def _split(line: str, separator: str) -> list[str]:
    line = _ungroup(line, separator)
    if '"' not in line:
        fields = line.split(None if separator == " " else separator)
    else:
        line = line.replace("\t", " ").strip() if separator == " " else line
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:  # a wrong separator makes one overlong field
            fields = [line]
    return [field.strip() for field in fields]


def _width(line: str, separator: str) -> int:
    if separator == " " or '"' in line:
        return len(_split(line, separator))
    return line.count(separator) + 1


def _trim(row: list[str]) -> list[str]:
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _is_number(cell: str) -> bool:
    if cell.lower() in MISSING:
        return False
    return any(to_number(cell, mark) is not None for mark in ".,") or bool(DATE.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return cell.lower() not in MISSING and not _is_number(cell)


def _is_one_column(sample: list[str]) -> bool:
    return all(to_number(line, ",") is not None for line in sample)


def _separator(sample: list[str], options: Options) -> str:
    if options.separator:
        return options.separator
    if options.decimal == "," and _is_one_column(sample):
        return "\t"
    return max(_SEPARATORS, key=lambda separator: _digits_found(sample, separator))


def _digits_found(sample: list[str], separator: str) -> int:
    """How many characters land in fields that are numbers; the true separator finds most."""
    rows = [_split(line[:2000], separator) for line in sample]
    return sum(len(cell) for row in rows if len(row) > 1 for cell in row if _is_number(cell))


def _decimal_mark(name: str, rows: list[list[str]], separator: str) -> str | None:
    """The mark that alone explains most cells. ``1,234`` fits both and so says nothing."""
    cells = [cell for row in rows for cell in row[:: -(-len(row) // _SAMPLE_FIELDS)]]
    fits = [(to_number(cell, ".") is not None, to_number(cell, ",") is not None) for cell in cells]
    points, commas = fits.count((True, False)), fits.count((False, True))
    if points or commas:
        return "." if points >= commas else ","
    doubtful = [c for c in cells if "." in c and _is_number(c) and not DATE.fullmatch(c)]
    if doubtful and separator == ";":  # semicolons suggest a country that writes 1.000 for 1000
        raise ValueError(
            f"{name}: the point in {doubtful[0]!r} may group thousands; pass decimal=',' if it "
            "does, or decimal='.' if it is a decimal point"
        )
    return None


def _settings(top: list[list[str]], options: Options) -> int:
    """How many rows come before one that clearly names columns, if numbers are among them."""
    named = next((i for i, row in enumerate(top) if _roles(row) > 1), 0)
    has_numbers = any(_is_number(cell) for row in top[:named] for cell in row)
    is_preamble = named and has_numbers and not any(map(_is_number, top[0]))
    return named if is_preamble and options.header is None else 0


def _find_header(
    top: Iterable[list[str]], sample: list[list[str]], given: bool | None
) -> tuple[list[list[str]], int]:
    """The header and its further rows, and how many rows come before the data."""
    if given is False:
        return [], 0
    width = statistics.median_high(len(_trim(row)) for row in sample)
    textual = {
        i
        for i in range(width)
        if 2 * sum(_is_word(row[i]) for row in sample if i < len(row)) > len(sample)
    }
    needed = max(width - len(textual) - 1, min(width, 2))
    above: list[list[str]] = []
    candidates: list[int] = []
    for row in map(_trim, top):
        is_full = sum(map(bool, row)) >= needed and len(row) >= width - 1
        if given and not candidates and is_full:
            candidates.append(len(above))
        elif _is_data(row, textual, is_title=not candidates and len(row) < width):
            break
        elif is_full and not given:
            candidates.append(len(above))
        above.append(row)
    # A line with more fields than the table is a title, unless it clearly names columns.
    most = max(map(len, sample))
    candidates = [i for i in candidates if len(above[i]) <= most or _roles(above[i]) > 1 or given]
    if not candidates:
        return [], len(above)
    best = max(candidates, key=lambda i: (_roles(above[i]), len(set(above[i]) - {""}), i))
    below = (i for i in range(best + 1, len(above)) if any(map(_is_number, above[i])))
    start = next(below, len(above))
    others = [i for i in range(start) if i > best or (i < best and _roles(above[i]) > 1)]
    return [above[i] for i in (best, *others)], start


def _roles(row: Sequence[str]) -> int:
    return len({names.role(cell) for cell in row} - {None})


def _is_data(row: list[str], textual: set[int], is_title: bool) -> bool:
    """Whether a row near the top is data. One with a damaged cell is, so that it gets refused."""
    numbers = [i for i, cell in enumerate(row) if _is_number(cell)]
    words = [i for i, cell in enumerate(row) if _is_word(cell) and i not in textual]
    if not numbers:
        return not any(map(_is_word, row))
    if not words:
        return not (is_title and _is_word(row[0]))
    if _roles([row[i] for i in words]) or (
        words[0] == 0 and (is_title or len(words) > len(numbers))
    ):
        return False
    labels = [names.numbered(row[i]) for i in numbers]
    steps = np.diff([label[1] for label in labels if label])
    return not (words[-1] < numbers[0] and ((steps > 0).all() or (steps < 0).all()))


def _commented_header(
    comments: list[str], separator: str, width: int, options: Options
) -> list[str] | None:
    """The header in the last comment above the data, where ``numpy.savetxt`` puts it."""
    for mark in (separator, ",", " ") if comments else ():
        row = _trim(_split(comments[-1].lstrip(_COMMENT_MARKS), mark))
        n_known = sum(bool(names.role(cell) or names.numbered(cell)) for cell in row)
        is_timed = options.across == "feature" and bool({*map(names.role, row)} & {*names.CLOCK})
        if len(row) == width and (2 * n_known > width or is_timed):
            return row
    return None


def _fit_header(name: str, header: list[str], width: int, n_fields: int) -> list[str]:
    if len(header) == width - 1 and names.role(header[0]) not in names.CLOCK:
        return ["", *header]  # R gives the column of row names no title
    if len(header) != width or width > n_fields:
        raise ValueError(
            f"{name}: the header ({listing(header, 4)}) has {len(header)} fields and the "
            f"lines below have up to {n_fields}; repair it, or pass skip_rows= to leave it out"
        )
    return header
