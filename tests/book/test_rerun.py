import base64
import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from PIL import Image

import clusterdyn as cd
import clusterdyn_book as book
from clusterdyn_book.build.download import for_download
from clusterdyn_book.build.hygiene import blemishes
from clusterdyn_book.build.page import lay_out
from clusterdyn_book.command import main
from clusterdyn_book.execution import warm
from clusterdyn_book.execution.execute import execute
from clusterdyn_book.pages.chapters import defaults

LABEL = "<b>a|b</b> $x$ *y* {doc}`z` --"


@pytest.fixture(scope="module")
def folder(samples, tmp_path_factory):
    """One re-run, by a user whose own python3 kernel does not work."""
    home = tmp_path_factory.mktemp("rerun")
    kernel = home / "kernels" / "python3"
    kernel.mkdir(parents=True)
    spec = {"argv": ["false"], "display_name": "Broken", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JUPYTER_PATH", str(home))
        settings = f"--parameters=sigma=3.5e-1 label='{LABEL}'"
        main(["run", "sample", settings, "--profile=tiny", f"--out={home / 'my run'}"])
    return home / "my run"


@pytest.fixture(scope="module")
def page(folder):
    return BeautifulSoup((folder / "sample.html").read_text(encoding="utf-8"), "html.parser")


def test_the_folder_holds_the_page_the_notebook_and_saved_files(folder):
    assert {path.name for path in folder.iterdir()} == {
        "sample.html",
        "sample.ipynb",
        "saved.txt",
        "results.json",
    }
    notebook = nbformat.read(folder / "sample.ipynb", as_version=4)
    assert defaults(notebook) == {"profile": "tiny", "sigma": 0.35, "label": LABEL}
    assert list(blemishes(notebook)) == []


def test_the_page_shows_the_new_values_once(page):
    text = page.article.get_text()
    assert text.count("sigma = ") == 1
    assert "sigma = 0.35" in text
    assert f"is 0.700 for {LABEL}." in text
    assert "Computed at the tiny size" in text
    assert "book.say" not in text


def test_a_users_text_stays_text(page):
    assert page.th.get_text() == page.td.get_text() == LABEL
    assert page.figcaption.get_text().strip() == f"Figure of {LABEL}."


def test_the_page_needs_no_other_file(page):
    assert not page.select("link, script[src]")
    for link in page.select('a[href]:not([href^="https://doi.org/"])'):
        assert page.find(id=link["href"].removeprefix("#"))
    still, moving = page.select("img")
    assert still["alt"] == 'Empty "axes": nothing'
    assert Image.open(io.BytesIO(base64.b64decode(moving["src"].split(",")[1]))).n_frames == 3


def test_a_warning_is_one_note_and_solutions_are_folded(page):
    (note,) = page.select(".admonition.warning")
    assert note.select("p")[1].get_text() == "mind the <gap>"
    (solution,) = page.select("details.solution:not([open])")
    assert "42" in solution.get_text()
    assert "See the figure" in solution.get_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sigm=1"], "did you mean 'sigma'.*profile, sigma, label"),
        (["--parameters=sigma 1"], "name=value"),
        (["--parameters=sigma=1 sigma=2"], "twice"),
        (["--parameters=label='a"], "unmatched quote"),
        (["--sigma", "-1"], "sigma must be positive, got -1"),
        ([f"--out={__file__}"], "OUT must be a folder"),
    ],
)
def test_mistakes_are_named_and_leave_nothing(samples, tmp_path, arguments, message):
    with pytest.raises(SystemExit, match=message):
        main(["run", "sample", f"--out={tmp_path / 'out'}", *arguments])
    assert not (tmp_path / "out").exists()


def papermill(notebook, directory, *arguments):
    return subprocess.run(
        [sys.executable, "-m", "papermill", notebook, "result.ipynb", *arguments],
        cwd=directory,
        env={**os.environ, "JUPYTER_PATH": str(Path(sys.prefix, "share", "jupyter"))},
        capture_output=True,
        text=True,
    )


def test_plain_papermill_refuses_a_misspelt_name(folder, tmp_path):
    result = papermill(folder / "sample.ipynb", tmp_path, "-p", "sigm", "1")
    assert result.returncode != 0
    assert "the parameters are profile, sigma, label" in result.stderr


def test_plain_papermill_ends_early_and_the_page_omits_the_rest(folder, tmp_path):
    result = papermill(folder / "sample.ipynb", tmp_path, "-r", "sigma", "2e0")
    assert result.returncode == 0, result.stderr
    notebook = for_download(nbformat.read(tmp_path / "result.ipynb", as_version=4))
    assert not notebook.cells[-1].outputs
    assert "No clusters form at σ = 2.0." in lay_out(notebook, tmp_path).cells[-1].source
    assert "ended early" in next(blemishes(notebook))


def test_run_chapter_returns_what_was_recorded(samples):
    run = book.run_chapter("sample", sigma=1.5)
    assert run.results == {"doubled": 3.0, "never": float("inf")}
    assert run.stopped == "No clusters form at σ = 1.5."


def test_a_long_temporary_folder(samples, tmp_path, monkeypatch):
    (long := tmp_path / ("x" * 120)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(long))
    monkeypatch.delenv(warm._ADDRESS, raising=False)
    with warm.server({}):  # which has no room for its socket, so the kernel starts afresh
        assert book.run_chapter("sample", sigma=1.5).results["doubled"] == 3.0


def test_make_passes_its_settings_on_as_typed():
    names, value = ["PROFILE", "CHAPTER", "PARAMETERS", "OUT", "PAGE"], "a$b $(c) 'd'"
    command = ["make", "-s", "-f", "Makefile", "-f", "-", "show"]  # Apple's make has no --eval
    command += [f"{name}={value}" for name in names]
    rule = "show: ; @" + "; ".join(f"printenv {name}" for name in names)
    shown = subprocess.check_output(command, input=rule, cwd=Path(__file__).parents[2], text=True)
    assert shown.splitlines() == [value] * len(names)


def test_the_results_are_written_as_strict_json(folder):
    assert json.loads((folder / "results.json").read_text()) == {"doubled": 0.7, "never": None}


def test_a_sweep_gives_one_table_and_resumes(samples, tmp_path, monkeypatch):
    executed = []

    def counting(source, values, **options):
        executed.append(values["sigma"])
        return execute(source, values, **options)

    monkeypatch.setattr("clusterdyn_book.build.sweep.execute", counting)
    main(["sweep", "sample", "sigma=0.25,1.5", f"--out={tmp_path}"])
    with pytest.raises(SystemExit, match=r"sigma=-1.*The other runs are in"):
        main(["sweep", "sample", "sigma=0.25,-1,0.5,1.5", f"--out={tmp_path}"])
    assert executed == [0.25, 1.5, -1, 0.5]
    table = pd.read_csv(tmp_path / "sweep.csv", index_col="sigma")
    assert table.doubled.dropna().to_dict() == {0.25: 0.5, 0.5: 1, 1.5: 3}
    assert table.stopped[1.5] == "No clusters form at σ = 1.5."
    main(["sweep", "sample", "sigma=0.25,0.5", "label=other", f"--out={tmp_path}"])
    assert executed[4:] == [0.25, 0.5]


def test_a_chapter_as_a_notebook_replaces_no_file(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["notebook", "sample", "sigma=0.25"])
    assert defaults(nbformat.read("sample.ipynb", as_version=4))["sigma"] == 0.25
    with pytest.raises(SystemExit, match="may hold your changes"):
        main(["notebook", "sample"])


def test_the_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"clusterdyn {cd.__version__}\n"
