import os
import shutil
import subprocess
import sys
from pathlib import Path

import clusterdyn as cd

# The kernels alone, without the seconds that importing the rest of the library takes.
SCRIPT = """
import numpy as np
from clusterdyn.kernels.noise import fill
numbers = np.zeros((1, 16), np.float32)
fill(np.full((4, 16), 2**29, np.uint32), numbers)
print(sum(fill.stats.cache_hits.values()), f"{numbers[0, 0]:.3f}")
"""


def install(folder):
    kernels = folder / "clusterdyn" / "kernels"
    ignore = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(cd.__file__).parent / "kernels", kernels, ignore=ignore)


def run(folder, **variables):
    (folder / "clusterdyn" / "__init__.py").touch()
    environment = {**os.environ, "PYTHONPATH": str(folder), **variables}
    environment.pop("NUMBA_CACHE_DIR", None)
    return subprocess.check_output([sys.executable, "-c", SCRIPT], env=environment).decode().split()


def test_a_second_process_reuses_kernels_until_any_of_their_source_changes(tmp_path):
    kernels = install(tmp_path)
    assert run(tmp_path) == ["0", "0.525"]
    assert run(tmp_path) == ["1", "0.525"]
    with (kernels / "lanes.py").open("a") as file:
        file.write("# a change in another file than the kernel's\n")
    assert run(tmp_path) == ["0", "0.525"]


def test_an_installation_that_cannot_be_written_to(tmp_path):
    # A file where a folder is needed stops even the superuser, whom permissions do not.
    blocked = install(tmp_path) / "__pycache__"
    blocked.touch()
    assert run(tmp_path, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == ["0", "0.525"]
    assert not list(tmp_path.rglob("*.nbi"))
