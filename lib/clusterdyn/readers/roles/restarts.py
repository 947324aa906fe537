"""The one rule for rows or frames that a restarted run wrote again."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from clusterdyn.runtime.messages import warn

Rows = NDArray[np.intp]


def kept(
    name: str,
    keys: NDArray[np.number],
    what: str,
    place: Callable[[int], str],
    are_copies: Callable[[Rows, Rows], NDArray[np.bool_]] | None = None,
    only_copies: bool = False,
) -> NDArray[np.bool_]:
    """Which entries to keep: of those with one key, such as a time, the last counts.

    Keys that start over from the beginning are no restart. Where equal keys may belong to different
    runs or cells, there is a test whether two entries ``are_copies``. Those that are not must then
    look just like a restart, or with ``only_copies`` are kept. The caller refuses what is left.
    """
    if (keys[1:] > keys[:-1]).all():
        return np.ones(len(keys), bool)
    entries = np.arange(len(keys))
    last = pd.Series(entries).groupby(keys, dropna=False).transform("last").to_numpy()
    earlier = np.flatnonzero((last != entries) & ~np.isnan(keys))
    is_restart = not (keys[np.argmax(keys != keys[0]) :] <= keys[0]).any()
    if are_copies is not None:
        steps_back_seldom = 10 * np.count_nonzero(keys[1:] <= keys[:-1]) <= len(keys)
        is_restart &= bool(steps_back_seldom and keys[-1] == keys.max()) and not only_copies
    if earlier.size and not is_restart:
        earlier = earlier[are_copies(earlier, last[earlier])] if are_copies else earlier[:0]
    if earlier.size:
        warn(
            f"{name}: left out {earlier.size} of {len(keys)} {what}, first {place(earlier[0])}, "
            "as a restart wrote them again",
            about=name,
        )
    return ~np.isin(entries, earlier)
