"""The results chapters' helpers, and settings that leave less to analyse than the paper's."""

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

import clusterdyn as cd
from clusterdyn_book import load_profile
from clusterdyn_book.execution.execute import execute, stop_reason
from clusterdyn_book.pages.chapters import chapter_path
from clusterdyn_book.paper import results, timescales
from clusterdyn_book.paper.experiments import experiment

SMALL = {"profile": "tiny", "n_cells": 64, "n_trajectories": 16}
NO_PIXELS = {"CLUSTERDYN_DRAW": "0"}


@pytest.mark.parametrize(
    ("parameters", "reason"),
    [
        ({"sigma": 1.1}, "No clusters grow"),
        ({"sigma": 0.6, "duration": 40}, "The set $A$ is empty"),
        ({"sigma": 0.3, "duration": 20}, "The set $B$ is empty"),
        ({"sigma": 0.42, "duration": 60}, None),
    ],
)
def test_the_page_says_why_it_ends_and_never_compares_with_the_paper(parameters, reason):
    notebook = execute(chapter_path("multichromatic"), SMALL | parameters, environment=NO_PIXELS)
    stopped = stop_reason(notebook)
    assert stopped is None if reason is None else reason in stopped
    for cell in notebook.cells:
        cell.source = ""
    shown = nbformat.writes(notebook)
    assert "does not compare" in shown
    assert "20.70" not in shown
    assert "paper's Fig" not in shown


def test_a_magnified_strip_fills_much_of_its_axis_and_the_rest_stays_in_view():
    fig, ax = plt.subplots()
    results.magnify(ax, np.linspace(0, 0.15, 50))
    ax.set_ylim(-2.5, 0.2)
    heights = (ax.transScale + ax.transLimits).transform([(0, -2.4), (0, 0), (0, 0.15)])[:, 1]
    assert 0 < heights[0] < heights[1] < heights[2] < 1
    assert heights[2] - heights[1] > 1 / 3  # on a linear axis, 1 / 18
    assert {0, 0.1, -1} <= set(ax.get_yticks())
    plt.close(fig)


@pytest.mark.parametrize("values", [[], [0.3, 0.3]])
def test_with_nothing_to_magnify_the_axis_stays_linear(values):
    fig, ax = plt.subplots()
    results.magnify(ax, values)
    assert ax.get_yscale() == "linear"
    plt.close(fig)


def test_the_released_table_of_timescales_warns_and_works():
    with pytest.warns(DeprecationWarning, match="discussion"):
        timescale_table = timescales.timescale_table
    example = experiment("multichromatic", load_profile("tiny"), n_cells=64, dt=0.01)
    found = timescale_table(example)["voronoi"]
    chain = cd.estimate_markov_model(example.reduce(reversible=False).labels, reversible=False)
    assert found.keys() == timescales.LABELS.keys()
    assert found["T1"].estimate == pytest.approx(chain.timescales(1)[0])
