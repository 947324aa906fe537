"""A forked kernel must be as separate from the next, and as mortal, as one started afresh."""

import json
import os
import subprocess
import sys
import time

import psutil
import pytest

from clusterdyn_book.execution import warm
from clusterdyn_book.execution.execute import ChapterError, execute
from clusterdyn_book.pages.outputs import find_hints

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="kernels are forked on Linux only")
HEAD = """# %% tags=["parameters"]
profile = "quick"  # size

# %%
import os, sys
preloaded = [name for name in ("sklearn", "clusterdyn") if name in sys.modules]
import clusterdyn_book as book
book.begin()
"""


@pytest.fixture(scope="module", autouse=True)
def server():
    with warm.server({}):
        yield


def run(folder, code, **variables):
    (source := folder / "chapter.py").write_text(HEAD + code)
    return json.loads(next(find_hints(execute(source, {}, environment=variables), "record")))


def test_each_kernel_has_its_own_state_folder_and_variables_and_then_ends(tmp_path, monkeypatch):
    code = """book.record(
    preloaded=preloaded, marked=hasattr(sys, "mark"), folder=os.getcwd(), colour=os.getenv("COLOUR")
)
open("pid", "w").write(str(os.getpid()))
sys.mark = 1"""
    monkeypatch.chdir(tmp_path)
    same = {"preloaded": ["sklearn"], "marked": False, "folder": str(tmp_path)}
    assert run(tmp_path, code, COLOUR="red") == same | {"colour": "red"}
    assert run(tmp_path, code) == same | {"colour": None}
    wait_for_the_end(int((tmp_path / "pid").read_text()))


def test_a_dead_kernel_is_reported(tmp_path):
    with pytest.raises(ChapterError, match="the kernel died"):
        run(tmp_path, "os.kill(os.getpid(), 9)")


def test_a_killed_build_leaves_no_kernel(tmp_path):
    code = (
        "open('pid', 'w').write(str(os.getpid()))\nos.kill(int(os.environ['BUILD']), 9)\nwhile 1: 0"
    )
    (tmp_path / "chapter.py").write_text(HEAD + code)
    script = """import os, pathlib
from clusterdyn_book.execution import warm
from clusterdyn_book.execution.execute import execute
with warm.server({}):
    execute(pathlib.Path("chapter.py"), {}, environment={"BUILD": str(os.getpid())})"""
    alone = {name: value for name, value in os.environ.items() if name != warm._ADDRESS}
    build = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=alone)
    assert build.returncode == -9
    wait_for_the_end(int((tmp_path / "pid").read_text()))


def wait_for_the_end(pid):
    for _ in range(300):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return
        except psutil.NoSuchProcess:
            return
        time.sleep(0.1)
    pytest.fail("the kernel is still running")
