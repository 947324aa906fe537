from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from distributed import LocalCluster

import clusterdyn as cd
from clusterdyn_book import cache, load_profile
from clusterdyn_book.experiments import experiment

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


def test_every_setting_and_the_code_are_in_the_key(stores, monkeypatch):
    changes = [{}, {"seed": 1}, {"start": "sampled"}, {"precision": "double"}, {"interval": 2}]
    changes += [{"duration": 3}, {"n_cells": 20}, {"dt": 0.02}]
    calls = [(cd.simulate_spde, SYSTEM, change) for change in changes]
    calls += [(cd.simulate_particles, SYSTEM, {})]
    for change in ({"sigma": 0.5}, {"n_particles": 900}, {"potential": np.sin}):
        calls.append((cd.simulate_spde, replace(SYSTEM, **change), {}))
    for simulate, system, change in calls:
        cache.cached(simulate, system, n_trajectories=1, **{**SMALL, **change})
    monkeypatch.setattr(cache, "_code_digest", lambda stage: "edited")
    cache.cached(cd.simulate_spde, SYSTEM, n_trajectories=1, **SMALL)
    assert stores() == len(calls) + 1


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
