"""Run a benchmark, print its results, and add them to a file that the cost chapter can show."""

import argparse
import datetime
import json
import os
import platform
import re
from pathlib import Path
from typing import Any  # noqa: TID251

import numba
import numpy as np
import pandas as pd
from tests.benchmark import analysis, clusters, kernels, plane, scale, stationary, walls

from clusterdyn.runtime.parallel import Workers

_PARTS = {
    "kernels": kernels.measure,
    "plane": plane.measure,
    "walls": walls.measure,
    "clusters": clusters.measure,
    "stationary": stationary.measure,
    "analysis": analysis.measure,
    "scale": scale.measure,
}


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    name = re.search(r"model name\s*: (.*)", text)
    vectors = next(
        (v for flag, v in (("avx512f", "AVX-512"), ("avx2", "AVX2")) if flag in text), ""
    )
    parts = [name[1] if name else platform.machine(), vectors, f"{Workers().count} cores"]
    parts += [f"NumPy {np.__version__}", f"Numba {numba.__version__}"]
    return ", ".join(filter(None, parts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", nargs="?", choices=_PARTS, default="kernels")
    parser.add_argument("--out", type=Path, default=Path("reruns/benchmark.json"))
    arguments = parser.parse_args()
    os.environ["CLUSTERDYN_PROGRESS"] = "0"
    print(f"{hardware()}\nThis takes several minutes. Leave the machine idle.", flush=True)
    tables = _PARTS[arguments.part]()
    for name, rows in tables.items():
        shown = pd.DataFrame(rows).to_string(index=False, float_format="{:.4g}".format, na_rep="")
        print(f"\n{name}\n{shown}")
    record: dict[str, Any] = json.loads(arguments.out.read_text()) if arguments.out.exists() else {}
    record[arguments.part] = {
        "hardware": hardware(),
        "cores": Workers().count,
        "date": str(datetime.date.today()),
        **tables,
    }
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    arguments.out.write_text(json.dumps(record, indent=1) + "\n")
    print(f'\nAs a page: make rerun CHAPTER=cost PARAMETERS="measurements={arguments.out}"')


if __name__ == "__main__":
    main()
