import io
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bs4 import BeautifulSoup

import clusterdyn as cd
from clusterdyn.runtime import messages
from clusterdyn_book import command
from clusterdyn_book.build import rerun
from clusterdyn_book.command import main
from clusterdyn_book.execution import execute
from clusterdyn_book.report import handover, own_figures, own_files

NAMES = ["=1+1 <b>$x$ *y*.csv", "run 2.csv"]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_help_imports_nothing_heavy():
    script = """
import sys
from clusterdyn_book.command import main
try:
    main(["report", "--help"])
finally:
    print("numpy" in sys.modules)
"""
    shown = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert "--length" in shown
    assert shown.endswith("False\n")


def test_inspect_tells_particles_from_their_columns_and_takes_both_spellings(capsys):
    rows = [(t / 2, i, i - 1.5, 9) for t in range(3) for i in range(2)]
    pd.DataFrame(rows, columns=["Time (s)", "id", "x", "quality"]).to_csv("a=b.csv", index=False)
    main(["inspect", "a=b.csv", "--length", "4", "--n-cells=8"])
    shown = capsys.readouterr().out
    assert shown.strip() == cd.read_particles("a=b.csv", 4, 8).reading
    assert "interval 0.5 s" in shown
    assert "left out: column 'quality'" in shown
    main(["inspect", "length=4", "a=b.csv", "n_cells=8"])
    assert capsys.readouterr().out == shown


@pytest.mark.parametrize(("length", "n_cells"), [("10,8", "6x4"), ("10x8", "6,4")])
def test_inspect_takes_pairs_for_a_plane(capsys, length, n_cells):
    rows = [(t, i, 3 * i + t, 2 * i + t, t) for t in range(3) for i in range(3)]
    pd.DataFrame(rows, columns=["t", "id", "x", "y", "z"]).to_csv("a.csv", index=False)
    words = f"a.csv --length {length} --n-cells {n_cells} --axis x,y --periodic false"
    main(["inspect", *words.split()])
    shown = capsys.readouterr()
    assert "cells: 6 × 4 in a plane of 10 × 8\nedges: not periodic" in shown.out
    assert not shown.err
    settings = {"length": length, "axis": "x,z", "periodic": "true"}
    assert command._reading(["a.csv"], settings)["length"] == [10, 8]


def test_a_guess_at_the_content_is_announced(capsys):
    np.save("a.npy", np.random.default_rng(0).random((4, 8)))
    main(["inspect", "a.npy", "--length", "4"])
    assert "--content particles" in capsys.readouterr().err
    main(["inspect", "a.npy", "--length", "4", "--content", "particles"])
    shown = capsys.readouterr()
    assert (shown.err, "particles: 8 a frame" in shown.out) == ("", True)


def test_a_remedy_can_be_pasted_from_its_message(capsys):
    np.save("fields.npy", np.random.default_rng(0).random((3, 5, 2, 8)))
    with pytest.raises(SystemExit, match="pass dims=") as refusal:
        main(["inspect", "fields.npy", "--length", "4"])
    main(
        [
            "inspect",
            "fields.npy",
            "--length",
            "4",
            re.search(r"dims=\(.*?\)", str(refusal.value))[0],
        ]
    )
    assert "entry 0 of" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("inspect none*.csv", "no file matches"),
        ("inspect length=4", "name at least one file"),
        ("report a.npy", "pass length="),
        ("report a.npy --length -1", "length must be positive"),
        ("inspect a.npy --length 0x8", "length along x must be positive"),
        ("inspect a.npy --length 4,4,4", "a volume's axes"),
        ("report a.npy --length 4 --tiem t", "did you mean 'time'"),
        ("report a.npy --length", "length needs one value"),
        ("report a.npy --length 4 --content atoms", "content must be one of"),
        ("report a.npy --length 4 --lag 0", "lag must be"),
        ("run mrose", "did you mean 'morse'"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(line, message, tmp_path):
    np.save("a.npy", np.random.default_rng(0).random((4, 8)))
    with pytest.raises(SystemExit, match=f"^error: .*{message}") as failure:
        main(shlex.split(line))
    assert "\n" not in str(failure.value)
    assert [path.name for path in tmp_path.iterdir()] == ["a.npy"]


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(command, "_BOOK", ("papermill", "no_such_package"))
    with pytest.raises(SystemExit, match="needs the extra 'book', as no_such_package is missing"):
        main(["report", "a.csv"])


def test_a_report_on_features_shows_that_runs_differ_and_what_needs_attention(capsys):
    rng = np.random.default_rng(0)
    for name, share in zip(NAMES, (0.1, 0.8), strict=True):
        chain = cd.MarkovModel(0.9 * np.eye(2) + 0.1 * np.array([1 - share, share]))
        order = rng.normal(chain.simulate(2999, 0), 0.1)
        table = pd.DataFrame({"t": range(100, 3100), "<b>$order": order, "other": rng.random(3000)})
        table.drop(index=7).to_csv(name, index=False)
    main(["report", *NAMES, "--content", "features", "--max-states", "6"])
    page = BeautifulSoup(Path("report/report.html").read_text(encoding="utf-8"), "html.parser")
    text = page.article.get_text()
    assert "The runs differ" in text
    assert not re.search("cluster|collaps", text + capsys.readouterr().out.split("Wrote")[0])
    assert not page.select("b")
    assert page.select("details")[-1].has_attr("open")
    assert text.count("missing or empty time steps") == 1
    for row in pd.read_csv("report/own_data_representatives.csv").itertuples():
        value = pd.read_csv(NAMES[row.trajectory], index_col="t").loc[row.time, "<b>$order"]
        assert value == pytest.approx(2 - row.set, abs=0.3)


def test_a_report_follows_many_small_clusters_even_without_a_model():
    spots = np.exp(8 * np.cos(24 * cd.cell_centres(2 * np.pi, 240)))
    np.save("spots.npy", np.random.default_rng(0).poisson(spots, (12, 240)))
    main(["report", "spots.npy", "--length", "1", "--content", "profiles"])
    text = BeautifulSoup(Path("report/report.html").read_text("utf-8"), "html.parser").get_text(" ")
    assert "too short" in text
    assert "Each line follows one cluster" in text
    assert pd.read_csv("report/own_data_tracks.csv").groupby("time").size().tolist() == [24] * 12
    assert pd.read_csv("report/own_data_events.csv").empty
    assert "The number of clusters over time" in text


def test_a_second_report_has_its_own_title_warnings_and_files():
    Path("report").mkdir()
    earlier = ["own_data_model.npz", "own_data_timescales.csv", "own_data_mine.csv", "notes.txt"]
    for name in earlier:
        Path("report", name).write_text("earlier")
    np.save("flat&.npy", np.random.default_rng(0).poisson(500, (12, 32)))
    main(["report", "flat&.npy", "--length", "1"])
    assert [Path("report", name).exists() for name in earlier] == [False, False, True, True]
    page = BeautifulSoup(Path("report/report.html").read_text("utf-8"), "html.parser")
    assert page.title.string == page.h1.string == "Report on flat&.npy"
    assert "needs your attention" in page.select(".admonition")[0].get_text()
    assert "are taken for profiles" in page.get_text()
    assert "The number of clusters" not in page.get_text()


@pytest.mark.parametrize("form", ["{}" + "a" * 40, "a" * 40 + "{}", "{0}" + "a" * 40 + "{0}{1}"])
def test_long_names_stay_apart(form):
    names = [form.format(a, b) + "b" * 20 * k for k, (a, b) in enumerate(["xp", "xq", "yp"])]
    found = own_figures.labels(names, 14)
    assert (len(set(found)), max(map(len, found)) <= 15) == (3, True)


def test_a_report_is_for_the_owner_of_the_data(capsys):
    rng, x = np.random.default_rng(0), cd.cell_centres(2 * np.pi, 16)
    for name in NAMES:
        crests = 2 + np.cumsum(rng.random(600) < 0.05) % 2
        counts = pd.DataFrame(rng.poisson(40 * np.exp(np.cos(crests[:, None] * x))))
        counts.add_prefix("c").assign(**{"Time (min)": 2 * counts.index}).to_csv(name, index=False)
    main(["report", *NAMES, "--length", "4", "--max-states", "6", "--out", "my folder"])
    assert "Metastable, and the model holds" in capsys.readouterr().out

    page = BeautifulSoup(Path("my folder/report.html").read_text(encoding="utf-8"), "html.parser")
    verdict, reading = page.select(".admonition")[0], page.select("details")[-1]
    assert verdict.p.get_text() == "Metastable, and the model holds"
    assert re.search(r"in min and with .*, is [\d.]+ \([\d.]+ to [\d.]+\)", verdict.get_text())
    assert [tag.name for tag in page.select(".admonition, figure, table")][1:3] == [
        "figure",
        "table",
    ]
    assert not page.select("details[open]")
    lines = cd.read_profiles(NAMES, 4).reading.replace("'", "").splitlines()
    assert [re.sub("['‘’]", "", item.get_text()) for item in reading.select("li")] == lines
    assert set(NAMES) <= {cell.get_text() for cell in page.select("td")}
    assert not page.select("pre, b, link, script[src]")
    assert not re.search("Exercise|What we learnt|profile:|example", page.article.get_text())

    table = pd.read_csv("my folder/own_data_trajectories.csv")
    assert table.name.tolist() == [f"'{NAMES[0]}", NAMES[1]]
    slowest = pd.read_csv("my folder/own_data_timescales.csv").iloc[0]
    assert (slowest.estimate, slowest.unit) == (pytest.approx(-2 / np.log(0.9), rel=0.3), "min")
    assert cd.load_model("my folder/own_data_model.npz").embedding.time_unit == "min"


def test_features_are_inspected_and_handed_to_the_report(capsys, monkeypatch):
    np.savez("a.npz", polar=[0.9, 0.7, 0.8], nematic=[0.2, 0.1, 0.3])
    words = ["a.npz", "--content", "features", "--interval", "0.12", "--time-unit", "s"]
    main(["inspect", *words])
    assert "interval 0.12 s; from the rows\nfeatures: 2 (polar, nematic)" in capsys.readouterr().out
    monkeypatch.setattr(rerun, "write_page", lambda chapter, values, *_: values["content"])
    main(["report", *words])
    assert capsys.readouterr().out.endswith("Wrote features\n")
    with pytest.raises(SystemExit, match="leave out length"):
        main(["inspect", *words, "--length", "4"])


def tracks():
    xy = np.random.default_rng(0).uniform(0, 8, (12, 2))
    table = pd.DataFrame(xy, columns=["head.x", "head.y"]).assign(**{"tail.x": 1, "tail.y": 2})
    table.assign(frame=np.arange(12) // 3, track=np.arange(12) % 3).to_csv("a.csv", index=False)
    return "a.csv --length 10x8"


@pytest.mark.parametrize(
    ("words", "cells"),
    [
        ("--position head.x,head.y --n-cells 10,8", [10, 8]),
        ("\"position=('head.x', 'head.y')\" --n-cells 10x8", [10, 8]),
        ("\"position=(head.x, head.y)\" 'n_cells=(10, 8)'", [10, 8]),
        ("--position 0,1", [8, 8]),
    ],
)
def test_every_spelling_reaches_the_notebook(words, cells):
    from papermill.translators import PythonTranslator

    arguments = command._with_settings_as_words(shlex.split(f"{tracks()} --periodic false {words}"))
    reading, injected = command._reading(*command._files_and_settings(arguments)), {}
    exec(PythonTranslator.codify(execute._with_lists(reading)), injected)
    assert own_files.read(*(injected[name] for name in reading)).n_cells == cells


def test_what_was_read_is_handed_over_with_its_warnings(tmp_path, monkeypatch):
    tracks()
    runs = cd.read_particles("a.csv", (10, 8), 4, position=(0, 1), periodic=False)
    for name, value in handover.leave(tmp_path, runs, ["a doubt"]).items():
        monkeypatch.setenv(name, value)
    with pytest.warns(cd.ClusterdynWarning, match="a doubt"):
        xr.testing.assert_identical(own_files.read("gone.csv", None, "particles", {}), runs)
    assert handover.take() is None


def test_a_report_into_a_windows_log_reads_its_files_once():
    script = """
import os, sys
from clusterdyn_book import command
read = command._read
def read_and_remove(*given):
    try:
        return read(*given)
    finally:
        os.remove("T₁.csv")
command._read = read_and_remove
command.main(sys.argv[1:])
"""
    words = f"report {tracks()} --position head.x,head.y --n-cells 10,8".replace("a.csv", "T₁.csv")
    Path("a.csv").rename("T₁.csv")
    environment = os.environ | {"PYTHONIOENCODING": "cp1252", "CLUSTERDYN_PROGRESS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", script, *words.split()], env=environment, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    assert "1 (T1.csv)" in done.stdout.decode("cp1252")
    (line,) = done.stderr.splitlines()
    assert line.startswith(b"warning: T1.csv was taken as periodic")
    assert "was taken as periodic" in Path("report/report.html").read_text(encoding="utf-8")


def test_a_terminal_follows_the_kernels_steps(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    with execute._following("own_data", tmp_path) as path:
        monkeypatch.setenv(messages.RELAY, str(path))
        with messages.progress_bar("embedding", 4) as bar:
            bar.update(3)
            for _ in range(1000):
                bar.refresh()
                if "embedding: 75%" in terminal.getvalue():
                    break
                time.sleep(0.05)
    assert "embedding: 75%" in terminal.getvalue()
