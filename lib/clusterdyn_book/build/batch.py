"""Executing many chapters, two at a time."""

import os
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from nbformat import NotebookNode

from clusterdyn_book.build.hygiene import blemishes
from clusterdyn_book.execution import warm
from clusterdyn_book.execution.execute import ChapterError, execute
from clusterdyn_book.pages.chapters import read_chapter
from clusterdyn_book.pages.run_profiles import load_profile

# Idle BLAS and OpenMP threads spin, which takes the cores from the other notebook.
_SHARE_CORES = {"OPENBLAS_NUM_THREADS": "1", "OMP_WAIT_POLICY": "PASSIVE"}
# It is long and uses one core, so the other would idle if it came late.
_FIRST = "verdict"


def execute_all(
    sources: Sequence[Path], profile: str, environment: Mapping[str, str] | None = None
) -> Iterator[tuple[Path, NotebookNode]]:
    """Yield each chapter that runs cleanly; then raise one error that lists all the others."""
    load_profile(profile)
    sources = sorted(sources, key=lambda source: source.stem != _FIRST)
    variables = {name: os.environ.get(name, value) for name, value in _SHARE_CORES.items()}
    variables.update(environment or {})
    problems: list[str] = []

    def run(source: Path) -> NotebookNode | None:
        start = time.perf_counter()
        try:
            notebook = execute(source, {"profile": profile}, environment=variables)
            found = [f"{source.stem}: {blemish}" for blemish in blemishes(notebook)]
        except ChapterError as error:
            found = ["\n".join([*getattr(error, "__notes__", []), str(error)])]
        verdict = "  FAILED" if found else ""
        print(f"{source.stem:<20}{time.perf_counter() - start:7.1f} s{verdict}", flush=True)
        problems.extend(found)
        return None if found else notebook

    with warm.server(variables), ThreadPoolExecutor(2) as pool:
        for source in sources:  # a broken convention should not wait for a simulation
            read_chapter(source)
        for source, notebook in zip(sources, pool.map(run, sources), strict=True):
            if notebook is not None:
                yield source, notebook
    if problems:
        raise ValueError("\n\n".join(["not every chapter ran cleanly", *problems]))
