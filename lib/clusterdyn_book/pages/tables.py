"""Tables, as Markdown: they hold maths, and nbval can compare them."""

import numbers
import re

import pandas as pd

from clusterdyn_book.pages.formatting import escape, number
from clusterdyn_book.pages.outputs import emit_markdown
from clusterdyn_book.pages.prose import tidy

_NUMERAL = re.compile(r"[-+−]?\d[\d,.]*%?")


def table(data: object, caption: str = "", *, digits: int = 3, markdown: bool = False) -> None:
    """Show a table that scrolls sideways on a narrow screen.

    ``data`` is a DataFrame, a dict of columns or a list of rows as dicts. An index that has a name
    or labels becomes the first column. Numbers get ``digits`` significant digits. Text is escaped,
    unless ``markdown=True``: then cells and headers may hold maths, and any text that comes from a
    user must go through :func:`escape`. The caption is always Markdown.
    """
    frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data, dtype=object)
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        names = [name or "" for name in frame.index.names]
        frame = frame.reset_index(names=names, allow_duplicates=True)

    def show(value: object) -> str:
        if isinstance(value, tuple):
            return ", ".join(map(show, value))
        if value is None:
            return ""
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return number(value, digits)
        if markdown:
            return " ".join(tidy(str(value)).split()).replace(r"\|", "|").replace("|", r"\|")
        return escape(value)

    def alignment(column: pd.Series) -> str:
        has_numbers = any(isinstance(value, numbers.Real) for value in column)
        already_formatted = all(_NUMERAL.fullmatch(str(value)) for value in column)
        return "--:" if has_numbers or already_formatted else ":--"

    rows = [
        [show(label) for label in frame.columns],
        [alignment(column) for _, column in frame.items()],
        *([show(value) for value in row] for row in frame.itertuples(index=False)),
    ]
    body = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    if not caption:
        emit_markdown(body)
        return
    caption = " ".join(tidy(caption).split())
    myst = f":::{{div}} table-caption\n\n{caption}\n:::\n\n{body}"
    emit_markdown(f"{caption}\n\n{body}", myst=myst)
