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
) -> NDArray[np.bool_]:
    """Which entries to keep: of those with one key, such as a time, the last counts.

    Where equal keys may belong to different runs, ``are_copies`` must confirm that two entries
    hold the same. Without it they are one run's, unless the keys start over from the beginning.
    The caller refuses the equal keys that remain.
    """
    if (keys[1:] > keys[:-1]).all():
        return np.ones(len(keys), bool)
    entries = np.arange(len(keys))
    last = pd.Series(entries).groupby(keys, dropna=False).transform("last").to_numpy()
    earlier = np.flatnonzero((last != entries) & ~np.isnan(keys))
    if earlier.size and are_copies is not None:
        earlier = earlier[are_copies(earlier, last[earlier])]
    elif earlier.size and (keys[np.argmax(keys != keys[0]) :] <= keys[0]).any():
        earlier = earlier[:0]
    if earlier.size:
        warn(
            f"{name}: left out {earlier.size} of {len(keys)} {what}, first {place(earlier[0])}, "
            "as a restart wrote them again",
            about=name,
        )
    return ~np.isin(entries, earlier)
