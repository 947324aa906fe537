"""The examples in the docstrings, which take cd and np as imported."""

import doctest
import re

import numpy as np
import pytest

import clusterdyn as cd

MAIN = """System simulate_spde simulate_particles read_profiles read_particles pairwise_distances
    DiffusionMap embed VoronoiPartition count_clusters estimate_markov_model MarkovModel bootstrap
    implied_timescales chapman_kolmogorov kaplan_meier reduce select_model analyse track_clusters
    simulate_clusters free_energy stationary_state follow_branch detect_metastability"""
DOCUMENTED = [name for name in cd.__all__ if ">>>" in (getattr(cd, name).__doc__ or "")]


def test_every_main_name_has_an_example():
    assert set(MAIN.split()) <= set(DOCUMENTED)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = getattr(cd, name).__doc__
    test = doctest.DocTestParser().get_doctest(text, {"cd": cd, "np": np}, name, None, None)
    assert doctest.DocTestRunner().run(test).failed == 0
    assert set(re.search(r"See Also\s+-+\s+(.*)", text)[1].split(", ")) <= set(cd.__all__)
