"""Dates, times of day and durations, written as text, in seconds."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.runtime.messages import warn

_CLOCK = r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d))?([.,]\d+)?\s?([AaPp][Mm])?"
_LOCAL = r"(\d\d?)[-./](\d\d?)[-./](\d{4})"
_DAY = 86400
_MONTH = r"(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WRITTEN = rf"(\d\d?[- ]{_MONTH}|{_MONTH} \d\d?,?)[- ]\d{{4}}"
_CALENDAR = rf"\d{{4}}[-/]\d\d?[-/]\d\d?|{_LOCAL}|{_WRITTEN}"
DATE = re.compile(rf"({_CALENDAR})([T ]({_CLOCK}|[\d.]+)( ?(Z|UTC|[-+][\d:]+))?)?|{_CLOCK}")


def seconds(name: str, cells: pd.Series) -> NDArray[np.floating] | None:
    """The seconds that each cell stands for, NaN where it is no time; None if the first is none."""
    if cells.dtype.kind in "mM":
        return (cells - cells.min()).dt.total_seconds().to_numpy()
    if not DATE.fullmatch(first := str(cells.iloc[0]).strip()):
        return None
    texts = cells.astype(str).str.strip()
    if re.fullmatch(_CLOCK, first):
        return _clock_times(name, texts)
    if not re.match(_LOCAL, first):
        return _elapsed(texts)
    orders = [r"\3-\2-\1"] if "." in first[:3] else [r"\3-\2-\1", r"\3-\1-\2"]
    readings = [_elapsed(texts.str.replace(_LOCAL, order, regex=True)) for order in orders]
    whole = [reading for reading in readings if not np.isnan(reading).any()] or readings[:1]
    if len(whole) > 1 and not np.array_equal(whole[0], whole[1]):
        raise ValueError(
            f"{name}: in dates such as {first!r} the day or the month may come first; write them "
            "as year-month-day, or pass time=False and interval="
        )
    return whole[0]


def _elapsed(texts: pd.Series) -> NDArray[np.float64]:
    # A parser of mixed formats would swap a month above 12 with the day.
    possible = texts.str.fullmatch(DATE) & ~texts.str.match(r"\d{4}[-/](1[3-9]|[2-9]\d)")
    dates = pd.to_datetime(texts.where(possible), format="mixed", utc=True, errors="coerce")
    return (dates - dates.min()).dt.total_seconds().to_numpy()


def _clock_times(name: str, texts: pd.Series) -> NDArray[np.float64]:
    parts = texts.str.extract(f"^{_CLOCK}$").replace(",", ".", regex=True)
    days, first, second, third, fraction = parts.iloc[:, :5].astype(float).to_numpy().T
    half = parts[5].fillna("").str.lower().to_numpy()
    first = np.where(half == "", first, first % 12 + 12 * (half == "pm"))
    lacks_hours = np.isnan(third) & ~np.isnan(fraction)  # minutes, seconds and their fraction
    if np.isnan(third).all() and (half == "").all() and not lacks_hours.any():
        warn(
            f"{name}: times such as {texts.iloc[0]!r} were read as hours and minutes; if they are "
            "minutes and seconds, pass time=False and interval=",
            about=name,
        )
    short = first * 60 + second
    whole = np.where(lacks_hours.any() & np.isnan(third), short, short * 60 + np.nan_to_num(third))
    times = whole + np.nan_to_num(days) * _DAY + np.nan_to_num(fraction)
    steps = np.diff(times, prepend=times[0])
    # A time of day starts again at midnight: the step there is a day shorter than the others.
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0
    return times + _DAY * np.cumsum((steps < 0) & (np.abs(steps + _DAY) <= 3 * usual))
