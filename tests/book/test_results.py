"""The results chapters under settings that leave less to analyse than the paper's."""

import nbformat
import pytest

from clusterdyn_book.chapters import chapter_path
from clusterdyn_book.execute import execute, stop_reason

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
