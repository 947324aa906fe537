"""Numbers and users' text, made fit for a sentence."""

import functools
import math
import numbers
import re
import string
from typing import SupportsFloat

from clusterdyn_book.pages.locations import SOURCES

_PUNCTUATION = re.compile(f"[{re.escape(string.punctuation)}]")
_ROLE = re.compile(r"\{(term|eq|cite:[pt])\}`([^`<]*?)\s*(?:<[^`>]*>)?`")
_LABELLED_EQUATION = re.compile(r"(?m)^\$\$ \(([\w-]+)\)$")
_ADMONITION = re.compile(
    r"(?ms)^:::\{(admonition|note|tip|warning)\} *([^\n]*)\n(?::\w+:[^\n]*\n)*(.*?)^:::$"
)
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def escape(text: object) -> str:
    """Markdown that shows ``text`` as it is, on one line: for file names, columns and the like."""
    printable = "".join(c if c.isprintable() else " " for c in str(text))
    return _PUNCTUATION.sub(r"\\\g<0>", printable.strip())


def unescape(markdown: str) -> str:
    """Undo :func:`escape`, for a terminal."""
    return re.sub(rf"\\({_PUNCTUATION.pattern})", r"\1", markdown)


def without_roles(myst: str) -> str:
    """Markdown for a notebook, where links to terms, equations and the literature would be raw.

    >>> without_roles("{term}`Lags <lag time>` in {eq}`ulam` {cite:p}`paper`")
    'Lags in (ulam) [Wehlitz et al. 2026]'
    """

    def plain(role: re.Match[str]) -> str:
        if role[1].startswith("cite"):
            return f"[{'; '.join(_author_and_year(key.strip()) for key in role[2].split(','))}]"
        return f"({role[2].replace('_', '-')})" if role[1] == "eq" else role[2]

    text = _ROLE.sub(plain, myst)
    text = _LABELLED_EQUATION.sub(lambda label: f"\\tag{{{label[1].replace('_', '-')}}}\n$$", text)
    return _ADMONITION.sub(lambda box: f"**{box[2] or box[1].capitalize()}**\n\n{box[3]}", text)


@functools.cache
def _author_and_year(key: str) -> str:
    entries = (SOURCES / "book" / "references.bib").read_text(encoding="utf-8").split("\n@")
    entry = next((entry for entry in entries if f"{{{key}," in entry), "")
    authors, year = re.search(r"author\s*= \{(.*)", entry), re.search(r"year\s*= \{(\d+)", entry)
    if not (authors and year):
        return key
    first = re.sub(r"\\\W|\\\w(?=\{)|[{}]", "", authors[1].split(",")[0])  # without TeX's accents
    return f"{first}{' et al.' if ' and ' in authors[1] else ''} {year[1]}"


def number(value: SupportsFloat, digits: int = 3, *, tex: bool = False) -> str:
    """``value`` to ``digits`` significant digits; integers in full.

    Pass ``tex=True`` for use between dollar signs.

    >>> number(1893.12), number(0.5), number(1000), number(-2.5e-7, 2)
    ('1,890', '0.500', '1,000', '−2.5 × 10⁻⁷')
    """
    x = float(value) + 0.0  # adding zero turns -0.0 into 0.0
    if math.isnan(x):
        return r"\text{n/a}" if tex else "n/a"
    if math.isinf(x):
        shown = ("-" if x < 0 else "") + (r"\infty" if tex else "∞")
    elif isinstance(value, numbers.Integral):
        shown = f"{int(value):,}"
    elif x == 0:
        shown = "0"
    else:
        rounded = f"{x:.{digits - 1}e}"
        mantissa, power = rounded.split("e")[0], int(rounded.split("e")[1])
        if -4 <= power < 6:
            shown = f"{float(rounded):,.{max(digits - 1 - power, 0)}f}"
        elif tex:
            shown = rf"{mantissa} \times 10^{{{power}}}"
        else:
            shown = f"{mantissa} × 10{str(power).translate(_SUPERSCRIPT)}"
    return shown.replace(",", "{,}") if tex else shown.replace("-", "−")


def percent(fraction: SupportsFloat, digits: int = 2) -> str:
    """A fraction as a percentage with ``digits`` significant digits: ``0.153`` gives ``15%``."""
    x = 100 * float(fraction)
    return "n/a" if math.isnan(x) else f"{number(x, digits)}%"
