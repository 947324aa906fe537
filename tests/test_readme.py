import re
from pathlib import Path

import numpy as np

import clusterdyn

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")


def test_the_example_runs_and_finds_the_papers_timescale(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    code = re.search(r"```python\n(.*?)```", README, re.DOTALL)[1]
    exec(code.replace("n_trajectories=256", "n_trajectories=48"), names)  # the tour runs them all
    np.testing.assert_allclose(names["paper"].model.timescales(1), 21.38, rtol=0.25)
    baselines = names["found"].summary.baselines
    assert baselines.model < baselines.time / 2


def test_the_examples_on_clusters_and_stationary_states_run():
    system = clusterdyn.examples.MULTICHROMATIC
    names = {"cd": clusterdyn, "np": np, "system": system}
    names["runs"] = clusterdyn.simulate_spde(system, duration=20)
    for code in re.findall(r"```python\n(.*?)```", README, re.DOTALL)[1:3]:
        exec(code, names)
    assert names["coarse"].n_clusters[:, -1].mean() < names["start"].n_clusters.mean()
    assert not names["four"].is_stable


def test_links_lead_to_files():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", README)
    assert targets
    assert [t for t in targets if not (Path(__file__).parents[1] / t).exists()] == []


def test_the_example_on_features_finds_its_chain():
    names = {"cd": clusterdyn, "np": np}
    (code,) = (c for c in re.findall(r"```python\n(.*?)```", README, re.DOTALL) if "euclidean" in c)
    exec(code, names)
    assert names["found"].headline.startswith("Metastable")
    assert (
        names["found"].relaxation_time.low
        < -0.5 / np.log(0.96)
        < names["found"].relaxation_time.high
    )
