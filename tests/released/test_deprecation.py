"""What exists only for released programs works, and says what has taken its place."""

import subprocess
import sys

import numpy as np
import pytest

import clusterdyn as cd
from clusterdyn.verdict import report
from clusterdyn_book.paper import results


@pytest.mark.parametrize(
    ("line", "successor"),
    [
        ("from clusterdyn.system import System", "clusterdyn.physics.system"),
        ("from clusterdyn_book import analysis; analysis.analyse", "clusterdyn"),
    ],
)
def test_an_earlier_module_warns_at_the_users_own_line(line, successor):
    done = subprocess.run([sys.executable, "-c", line], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stderr.startswith("<string>:1: DeprecationWarning")
    assert done.stderr.strip().endswith(f"use {successor}")


def test_an_earlier_function_warns_and_works():
    with pytest.warns(DeprecationWarning, match="use Analysis.representatives"):
        typical_profile = report.typical_profile
    heights = np.array([[1.0], [2], [9]]) * [1, 0, 0, 0]
    runs = cd.read_profiles(heights, 1, normalise=False, dims=("time", "x"))
    assert typical_profile(runs, np.ones((1, 3), bool), "l2").tolist() == [0, 0, 2, 0]
    with pytest.warns(DeprecationWarning, match="multichromatic"):
        assert "duration" in results.SETTINGS
    assert not hasattr(results, "no_such_name")
