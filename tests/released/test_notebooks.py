"""The notebooks of each release, taken from git's history, run on today's library."""

import json
import subprocess
from pathlib import Path

import pytest

from clusterdyn_book import NOTEBOOKS
from clusterdyn_book.execution.execute import execute, stop_reason

HERE = Path(__file__).parent
CHAPTERS = [
    (record.stem, chapter)
    for record in sorted(HERE.glob("*.json"))
    for chapter in json.loads(record.read_text(encoding="utf-8"))["chapters"]
]


@pytest.mark.released
@pytest.mark.parametrize(("commit", "chapter"), CHAPTERS)
def test_a_released_notebook_runs_to_its_end(commit, chapter, tmp_path):
    command = ["git", "show", f"{commit}:notebooks/{chapter}.py"]
    shown = subprocess.run(command, cwd=HERE, capture_output=True)
    if shown.returncode:
        pytest.skip(f"this clone lacks the commit {commit}; run git fetch --unshallow")
    today = NOTEBOOKS / f"{chapter}.py"
    if today.exists() and today.read_bytes() == shown.stdout:
        pytest.skip("it is today's chapter, which nbval runs")
    (source := tmp_path / f"{chapter}.py").write_bytes(shown.stdout)
    assert stop_reason(execute(source, {"profile": "tiny"})) is None
