import shutil
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from distributed import LocalCluster

import clusterdyn as cd
from clusterdyn.runtime import sources
from clusterdyn_book import load_profile
from clusterdyn_book.execution import cache
from clusterdyn_book.paper.experiments import experiment

SYSTEM = cd.examples.MULTICHROMATIC
SMALL = {"duration": 2, "n_cells": 16, "dt": 0.01}


@pytest.fixture(autouse=True)
def stores(tmp_path, monkeypatch):
    monkeypatch.setenv("CLUSTERDYN_CACHE", str(tmp_path))
    return lambda: len(list(tmp_path.glob("*.zarr")))


def test_one_store_serves_every_ensemble_size_and_spelling(stores):
    cache.cached(cd.simulate_spde, SYSTEM, n_trajectories=3, **SMALL)
    more = cache.cached(cd.simulate_spde, SYSTEM, n_trajectories=20, interval=1, seed=0, **SMALL)
    np.testing.assert_array_equal(more, cd.simulate_spde(SYSTEM, 20, **SMALL))
    assert stores() == 1


def test_every_setting_is_in_the_key(stores):
    changes = [{}, {"seed": 1}, {"start": "sampled"}, {"precision": "double"}, {"interval": 2}]
    changes += [{"duration": 3}, {"n_cells": 20}, {"dt": 0.02}]
    calls = [(cd.simulate_spde, SYSTEM, change) for change in changes]
    calls += [(cd.simulate_particles, SYSTEM, {})]
    for change in ({"sigma": 0.5}, {"n_particles": 900}, {"potential": np.sin}):
        calls.append((cd.simulate_spde, replace(SYSTEM, **change), {}))
    for simulate, system, change in calls:
        cache.cached(simulate, system, n_trajectories=1, **{**SMALL, **change})
    assert stores() == len(calls)


WORK = {
    "runs": "cd.simulate_spde(cd.examples.MORSE, 1, 0.1, 0.1); cd.simulate_particles",
    "embedding": "cd.embed",
    "table": "cd.reduce; cd.bootstrap",
}


def test_every_file_that_a_stage_loads_is_in_its_key(tmp_path, monkeypatch):
    """The interpreter says what is loaded; each such file is then edited, in a copy."""
    listed = "print(*(m.__file__ for n, m in sys.modules.items() if n.startswith('clusterdyn.')))"
    script = "import sys, clusterdyn as cd" + "".join(f"\n{w}; {listed}" for w in WORK.values())
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    library = Path(cd.__file__).parent
    shutil.copytree(library, tmp_path / "clusterdyn", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(sources, "_LIB", tmp_path)
    for name in ("source_digest", "_source"):  # the same functions, with no memory
        monkeypatch.setattr(sources, name, getattr(sources, name).__wrapped__)
    monkeypatch.setattr(cache, "source_digest", sources.source_digest)
    seen = {"_released.py", "examples.py"}  # neither takes part in a computation
    for stage, line in zip(WORK, lines, strict=True):
        files = {str(Path(file).relative_to(library)) for file in line.split()} - seen
        seen |= files
        keys = [cache.store_path(stage)]
        for file in files:
            with (tmp_path / "clusterdyn" / file).open("a") as source:
                source.write("# edited\n")
            keys.append(cache.store_path(stage))
            assert keys[-1] != keys[-2], file
        assert len(keys) > 5


def test_a_table_is_computed_once():
    assert cache.cached_table("key", (1, 2), lambda: [[1, 2]]).tolist() == [[1, 2]]
    assert cache.cached_table("key", (1, 2), lambda: [[3, 4]]).tolist() == [[1, 2]]


def test_only_the_papers_settings_are_compared_with_it():
    sizes = load_profile("tiny")
    assert experiment("morse", sizes, seed=3, n_states=12).follows_paper
    other = replace(cd.examples.MORSE, sigma=0.35)
    for change in ({"system": other}, {"lag": 2}, {"epsilon": "auto"}, {"n_cells": 512}):
        assert not experiment("morse", sizes, **change).follows_paper


def test_a_chapters_scheduler_address_gives_the_local_result():
    options = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=1, protocol="tcp", **options) as cluster:
        address = cluster.scheduler_address
        with closing(cache.client(address)):  # never the default client
            runs = cache.cached(
                cd.simulate_spde, SYSTEM, n_trajectories=20, scheduler=address, **SMALL
            )
        assert cluster.scheduler.n_tasks >= 2
    np.testing.assert_array_equal(runs, cd.simulate_spde(SYSTEM, 20, **SMALL))
