import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from zarr.storage import LocalStore

import clusterdyn as cd
from clusterdyn.simulation import ensemble

pytestmark = pytest.mark.filterwarnings("error")

FIXTURE = Path(__file__).parents[1] / "fixtures" / "store_v1.zarr"
SYSTEM = cd.System(cd.Morse(2, 0.6, 1, 0.3), 5.0)
SETTINGS = {"duration": 32, "interval": 4, "seed": 1, "n_cells": 24, "dt": 0.01}


def simulate(n, store=None, system=SYSTEM, **options):
    return cd.simulate_spde(system, n, store=store, **{**SETTINGS, **options})


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def chunk(store, number):
    return store / f"concentration/c/{number}/0/0"


@pytest.fixture
def store(tmp_path):
    return tmp_path / "runs.zarr"


@pytest.fixture
def computed(monkeypatch):
    """The first trajectory of each chunk that gets simulated."""
    firsts, original = [], ensemble.simulate_chunk

    def record(plan, rows, monitor):
        firsts.append(rows.start)
        return original(plan, rows, monitor)

    monkeypatch.setattr(ensemble, "simulate_chunk", record)
    return firsts


@pytest.fixture(scope="module")
def unbroken():
    return simulate(40)


def test_a_store_equals_the_result_in_memory(store, unbroken):
    expected = unbroken.assign_attrs(format_version=1)
    xr.testing.assert_identical(simulate(40, store), expected)
    xr.testing.assert_identical(cd.open_store(store), expected)
    plain = xr.open_zarr(store)["concentration"]
    assert np.array_equal(plain, unbroken)
    assert plain.attrs.keys() >= {"potential", "sigma", "seed", "clusterdyn_version"}


def test_extending_and_repeating_compute_only_what_is_new(store, unbroken, computed):
    simulate(20, store)
    computed.clear()
    xr.testing.assert_equal(simulate(40, store), unbroken)
    xr.testing.assert_equal(simulate(5, store), unbroken[:5])
    assert sorted(computed) == [16, 32]
    assert np.array_equal(xr.open_zarr(store)["concentration"], unbroken)


def test_the_version_1_store_extends_to_an_unbroken_run(store, unbroken, computed):
    """If this fails, a seed's trajectories have changed: raise SCHEME_VERSION."""
    xr.testing.assert_equal(cd.open_store(FIXTURE), unbroken[:20])
    xr.testing.assert_equal(simulate(40, shutil.copytree(FIXTURE, store)), unbroken)
    assert 0 not in computed


DAMAGE = {
    "truncated": lambda file: file.write_bytes(file.read_bytes()[:-40]),
    "emptied": lambda file: file.write_bytes(b""),
    "zeroed": lambda file: file.write_bytes(bytes(file.stat().st_size)),
    "four zeros": lambda file: file.write_bytes(bytes(4)),
    "flipped": lambda file: file.write_bytes(
        (b := file.read_bytes())[:9] + bytes([b[9] ^ 1]) + b[10:]
    ),
    "missing": Path.unlink,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_chunk_is_never_data_and_is_computed_again(store, unbroken, computed, damage):
    DAMAGE[damage](chunk(shutil.copytree(FIXTURE, store), 0))
    for read in (cd.open_store, cd.reduce):
        with pytest.raises(ValueError, match="damaged in 1 of its 2 chunks"):
            read(store)
    plain = xr.open_zarr(store)["concentration"]
    if damage == "missing":
        assert plain[:16].isnull().all()
        with pytest.raises(ValueError, match="unfinished"):
            cd.reduce(plain)
        repaired = simulate(20, store)
    else:
        with pytest.raises(ValueError, match=r"checksum|reshape"):
            plain.load()
        with pytest.warns(cd.ClusterdynWarning, match="trajectory 0 .* was damaged"):
            repaired = simulate(20, store)
    xr.testing.assert_equal(repaired, unbroken[:20])
    assert computed == [0]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_coordinate_is_refused_and_restored(store, unbroken, damage):
    DAMAGE[damage](shutil.copytree(FIXTURE, store) / "time/c/0")
    with pytest.raises(ValueError, match="coordinate time"):
        cd.open_store(store)
    xr.testing.assert_equal(simulate(20, store), unbroken[:20])


def test_a_failing_write_loses_nothing_finished(store, unbroken, computed, monkeypatch):
    original, written = LocalStore.set, []

    async def two_chunks_fit(self, key, value):
        if key.startswith("concentration/c/"):
            if len(written) == 2:
                raise OSError("no space left")
            written.append(key)
        await original(self, key, value)

    with monkeypatch.context() as patch:
        patch.setattr(LocalStore, "set", two_chunks_fit)
        with pytest.raises(OSError, match="no space"):
            simulate(40, store)
    computed.clear()
    xr.testing.assert_equal(simulate(40, store), unbroken)
    assert len(computed) == 1


def start_process(store, preparation):
    script = f"""
import os, pathlib, signal, sys
import clusterdyn as cd
from clusterdyn import Morse
{preparation}
cd.simulate_spde(cd.System({SYSTEM.potential}, 5.0), 40, store={str(store)!r}, **{SETTINGS})
"""
    return subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE)


KILL_IN_THIRD_WRITE = """
replace, written = pathlib.Path.replace, []
def replace_or_die(draft, target):
    if "concentration/c/" in str(target):
        written.append(target)
        if len(written) == 3:
            os.truncate(draft, 100)
            os.kill(os.getpid(), signal.SIGKILL)
    return replace(draft, target)
pathlib.Path.replace = replace_or_die
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
def test_a_process_killed_in_mid_write_is_resumed(store, unbroken, computed):
    with start_process(store, KILL_IN_THIRD_WRITE) as process:
        assert process.wait(120) == -signal.SIGKILL
    assert list(store.rglob("*.partial"))
    with pytest.raises(ValueError, match="1 of its 3 chunks"):
        cd.open_store(store)
    xr.testing.assert_equal(simulate(40, store), unbroken)
    assert len(computed) == 1
    assert not list(store.rglob("*.partial"))


ANNOUNCE_AND_DAWDLE = """
import time
from clusterdyn.simulation import ensemble
original = ensemble.simulate_chunk
def slowly(*arguments):
    print("running", flush=True)
    time.sleep(0.3)
    return original(*arguments)
ensemble.simulate_chunk = slowly
"""


def test_a_second_process_waits_for_the_first(store, unbroken, computed):
    with start_process(store, ANNOUNCE_AND_DAWDLE) as process:
        assert process.stdout.readline().startswith(b"running")
        xr.testing.assert_equal(simulate(32, store), unbroken[:32])
        assert process.wait(120) == 0
    assert computed == []
    xr.testing.assert_equal(cd.open_store(store), unbroken)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"seed": 2}, "seed is 1 there and 2 here"),
        ({"duration": 36}, "duration is 32.0 there and 36.0 here"),
        ({"dt": 0.005}, "dt is"),
        ({"interval": 2}, "interval is"),
        ({"n_cells": 16}, "n_cells is"),
        ({"precision": "double"}, "precision is"),
        ({"start": np.full(24, 0.2)}, "start is"),
        ({"system": cd.System(SYSTEM.potential, 5.0, sigma=0.5)}, "sigma is"),
        ({"system": cd.System(SYSTEM.potential, 5.0, 999)}, "n_particles is"),
        ({"system": cd.System(SYSTEM.potential, 6.0)}, "length is"),
        ({"system": cd.System(cd.Morse(2, 0.6, 1, 0.31), 5.0)}, "potential is"),
    ],
)
def test_other_settings_are_refused_with_the_difference(store, change, difference):
    before = contents(shutil.copytree(FIXTURE, store))
    with pytest.raises(ValueError, match=difference):
        simulate(40, store, **change)
    assert contents(store) == before


def test_a_users_force_is_known_by_its_values(store):
    strength = 1.0
    system = cd.System(lambda x: strength * np.tanh(x), 5.0)
    first = simulate(2, store, system).values
    assert np.array_equal(simulate(2, store, cd.System(np.tanh, 5.0)), first)
    before, strength = contents(store), 1.0001
    with pytest.raises(ValueError, match="potential is"):
        simulate(2, store, system)
    assert contents(store) == before


@pytest.mark.parametrize("kind", ["file", "folder", "zarr"])
def test_what_is_not_ours_is_left_alone(store, tmp_path, kind):
    if kind == "zarr":
        xr.Dataset({"a": ("b", [1])}).to_zarr(store, consolidated=False)
    else:
        file = store if kind == "file" else store / "thesis.tex"
        file.parent.mkdir(exist_ok=True)
        file.write_text("mine")
    (tmp_path / "runs.zarr.lock").write_text("mine too")
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="not a clusterdyn store"):
        simulate(2, store)
    assert contents(tmp_path).items() >= before.items()
    assert contents(store).keys() <= before.keys()


def test_a_newer_format_is_refused_whatever_its_layout(store):
    store.mkdir()
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"format_version": 99}}
    (store / "zarr.json").write_text(json.dumps(group))
    for use in (cd.open_store, lambda path: simulate(2, path)):
        with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
            use(store)


def test_more_than_the_disk_holds_is_refused_and_nothing_is_made(tmp_path):
    with pytest.raises(ValueError, match="GB are free"):
        simulate(10**15, tmp_path / "new" / "runs.zarr")
    assert list(tmp_path.iterdir()) == []
    with pytest.raises(FileNotFoundError):
        cd.open_store(tmp_path / "new" / "runs.zarr")


def fail_from(first, monkeypatch):
    original = ensemble.simulate_chunk

    def fail(plan, rows, monitor):
        if rows.start >= first:
            raise cd.BlowUpError("use a smaller dt")
        return original(plan, rows, monitor)

    monkeypatch.setattr(ensemble, "simulate_chunk", fail)


@pytest.mark.parametrize("stranger", [None, "notes.txt"])
def test_a_first_call_that_failed_blocks_no_retry(store, unbroken, monkeypatch, stranger):
    with monkeypatch.context() as patch, pytest.raises(cd.BlowUpError):
        fail_from(0, patch)
        simulate(40, store, dt=0.02)
    if stranger:
        (store / stranger).write_text("mine")
        with pytest.raises(ValueError, match="dt is"):
            simulate(40, store)
    else:
        xr.testing.assert_equal(simulate(40, store), unbroken)


def test_a_failed_extension_says_how_to_get_what_is_finished(store, unbroken, monkeypatch):
    shutil.copytree(FIXTURE, store)
    fail_from(16, monkeypatch)
    for call in (lambda: simulate(40, store), lambda: cd.open_store(store)):
        with pytest.raises(ValueError, match=r"first 20 traj.* still in .*n_trajectories=20") as e:
            call()
    xr.testing.assert_equal(simulate(20, store), unbroken[:20])
    advised = eval(str(e.value).partition("or use ")[2], {"xarray": xr})
    assert np.array_equal(advised, unbroken[:20])


def refuse(number):
    def refusal(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return refusal


def test_a_file_system_without_hard_links(store, unbroken, monkeypatch):
    monkeypatch.setattr(os, "link", refuse(errno.EPERM))
    simulate(20, store)
    xr.testing.assert_equal(simulate(40, store), unbroken)


def test_a_file_system_without_locks(store, unbroken, monkeypatch):
    monkeypatch.setattr(
        "msvcrt.locking" if os.name == "nt" else "fcntl.flock", refuse(errno.ENOLCK)
    )
    with pytest.warns(cd.ClusterdynWarning, match=r"runs.zarr has no locks"):
        xr.testing.assert_equal(simulate(40, store), unbroken)


def test_any_other_refusal_of_the_system_names_the_store(store, monkeypatch):
    monkeypatch.setattr(Path, "write_bytes", refuse(errno.ENOSPC))
    with pytest.raises(OSError, match=r"runs.zarr") as refusal:
        simulate(2, store)
    assert refusal.value.errno == errno.ENOSPC


@pytest.mark.parametrize("folder", ["", "concentration", "time", "x"])
@pytest.mark.parametrize("damage", ["truncated", "emptied"])
def test_damaged_metadata_are_refused_with_the_path(store, folder, damage):
    DAMAGE[damage](shutil.copytree(FIXTURE, store) / folder / "zarr.json")
    before = contents(store)
    for use in (cd.open_store, cd.read_profiles, lambda path: simulate(20, path)):
        with pytest.raises(ValueError, match=r"runs.zarr.*damaged"):
            use(store)
    assert contents(store) == before


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_chunk_damaged_after_opening_is_refused_with_the_path(store, unbroken, damage):
    runs = cd.open_store(shutil.copytree(FIXTURE, store))
    DAMAGE[damage](chunk(store, 0))
    assert np.array_equal(runs[[19, 17], 2], unbroken[[19, 17], 2])
    for use in (np.asarray, cd.reduce):
        with pytest.raises(ValueError, match=r"runs.zarr was damaged after it was opened"):
            use(runs)


def test_with_a_start_for_each_trajectory_every_advice_works(store):
    starts = np.random.default_rng(0).dirichlet(np.full(32, 100), 20) * 32
    system = cd.examples.MULTICHROMATIC
    request = system, 20, 0.02, 0.01, 0, starts / system.length, 32
    whole = cd.simulate_spde(*request, store=store).values
    (store / "concentration/c/1/0/0").unlink()
    with pytest.raises(ValueError, match="with n_trajectories=20") as caught:
        cd.open_store(store)
    assert "call again" not in str(caught.value)
    assert np.array_equal(
        eval(str(caught.value).partition(", use ")[2], {"xarray": xr}), whole[:16]
    )
    assert np.array_equal(cd.simulate_spde(*request, store=store), whole)


def test_an_empty_folder_where_nothing_is_renamed_onto_one(store, unbroken, monkeypatch):
    def as_on_windows(source, target):
        if Path(target).is_dir():
            raise PermissionError(errno.EACCES, "Access is denied")
        return os.replace(source, target)  # noqa: PTH105

    monkeypatch.setattr(Path, "replace", as_on_windows)
    store.mkdir()
    xr.testing.assert_equal(simulate(20, store), unbroken[:20])


def test_a_full_disk_states_sizes_that_can_be_read(store, monkeypatch):
    full = shutil.disk_usage(".")._replace(free=900)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: full)
    with pytest.raises(ValueError, match=r"need [1-9][\d.]* kB .* but 0.9 kB are free"):
        simulate(20, store)
