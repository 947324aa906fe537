"""The layout of the paper's Tables 1 and 2. The chapters compute the entries."""

from collections.abc import Mapping
from math import nan

import clusterdyn as cd
from clusterdyn.runtime.deprecation import forwarding
from clusterdyn_book.pages.tables import table
from clusterdyn_book.paper.experiments import PARTITIONS, Experiment
from clusterdyn_book.paper.published import TABLES

__getattr__ = forwarding(__name__)

LABELS = {
    "T1": "relaxation time $T_1$",
    "mfpt": r"mean first passage time $T_{A\to B}$, weights $\pi$",
    "tpt": r"transition time $T^\mathrm{TPT}_{A\to B}$",
    "visits": "MFPT, weighted by visits",
    "measured": "MFPT, measured directly",
}


def show_timescales(experiment: Experiment, **ours: Mapping[str, cd.Interval | float]) -> None:
    """Show the times of ``grid`` and ``voronoi``, beside the paper's if the settings are its."""
    rows = []
    for name, label in LABELS.items():
        for partition, partition_label in PARTITIONS.items():
            time = ours[partition][name]
            shown = time if isinstance(time, cd.Interval) else cd.Interval(time, nan, nan)
            row = {"quantity": label, "partition": partition_label, "ours": str(shown)}
            if experiment.follows_paper:
                published = TABLES[experiment.name][partition].get(name)
                row["paper"] = "–" if published is None else f"{published:.2f}"
            rows.append(row)
    caption = (
        f"Timescales of the {experiment.title} example from {experiment.n_trajectories:,} "
        f"trajectories, with 95% intervals from {experiment.n_resamples} resamples. "
        r"The two times that rest on the stationary distribution $\pi$ have none, as resampling "
        "[misleads](uncertainty.ipynb) for them."
    )
    if experiment.follows_paper:
        caption += (
            f" The last column is the paper's Table {list(TABLES).index(experiment.name) + 1}."
        )
    table(rows, caption, markdown=True)
