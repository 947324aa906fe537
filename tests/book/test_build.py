import re
import subprocess
import sys
import zipfile

import jupytext
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_notebook, new_output

from clusterdyn_book.build import contents, site
from clusterdyn_book.build.hygiene import blemishes
from clusterdyn_book.build.page import lay_out
from clusterdyn_book.pages.chapters import chapter_names, chapter_path, read_chapter
from clusterdyn_book.pages.locations import checkout

WORKFLOW = checkout() / ".github" / "workflows" / "book.yml"


def test_the_table_of_contents_and_the_sources_agree():
    pages = contents.all_pages()
    assert [page for page in pages if not contents.source_of(page)] == []
    assert {f"notebooks/{name}" for name in chapter_names()} <= set(pages)


def test_the_chapters_readme_lists_them_in_reading_order():
    listed = re.findall(r"\]\((\w+)\.py\)", (checkout() / "notebooks/README.md").read_text("utf-8"))
    pages = [page for page in contents.all_pages() if page.startswith("notebooks/")]
    assert [f"notebooks/{name}" for name in listed] == pages


def test_a_side_study_moves_up_where_its_chapter_is_left_out():
    def chapters(*names):
        pages = ["book/index", *(f"notebooks/{name}" for name in names)]
        return yaml.safe_load(contents.toc_of(pages))["parts"][0]["chapters"]

    volume = {"file": "notebooks/volume"}
    assert chapters("plane", "volume") == [{"file": "notebooks/plane", "sections": [volume]}]
    assert chapters("volume") == [volume]


def test_every_linked_term_is_in_the_glossary():
    """Also those in sentences that the default parameters never show."""
    glossary = contents.source_of("book/reference/glossary").read_text("utf-8")
    entries = {entry.lower() for entry in re.findall(r"^(\w.*)\n  \S", glossary, re.MULTILINE)}
    for source in map(contents.source_of, contents.all_pages()):
        text = re.sub(r"\s*\n[#\s]*", " ", source.read_text("utf-8"))
        linked = re.findall(r"\{term\}+`(?:[^`<]*<)?([^`>]+)>?`", text)
        assert {term.lower() for term in linked} <= entries, source.name


def test_parameters_and_imports_are_folded_together(tmp_path):
    cells = [cell.source for cell in lay_out(read_chapter(chapter_path("tour")), tmp_path).cells]
    assert "Parameters and imports" in cells[1]
    assert cells[2].startswith("profile = ")
    assert "book.begin" in cells[3]
    assert cells[4] == "</details>"


@pytest.mark.parametrize("chapter", chapter_names())
def test_a_source_names_its_kernel(chapter):
    kernel = jupytext.read(chapter_path(chapter)).metadata.get("kernelspec", {})
    assert kernel.get("name") == "python3", "copy the header of notebooks/operators.py"


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (new_output("stream", name="stderr", text="RuntimeWarning"), "stderr"),
        (new_output("stream", text=" 40%|████  | 4/10"), "progress bar"),
        (new_output("stream", text=f"saved {checkout()}/model.npz"), "local path"),
        (new_output("display_data", {"text/markdown": rf"in \{checkout()}"}), "local path"),
        (new_output("display_data", {"text/plain": "<Line2D at 0x7f00>"}), "address"),
        (new_output("display_data", {"image/png": ""}), "without a caption"),
    ],
)
def test_debris_is_found(output, message):
    (found,) = blemishes(new_notebook(cells=[new_code_cell("x", outputs=[output])]))
    assert message in found


def test_a_partial_build_forgives_links_to_absent_pages_but_not_mistyped_ones():
    text = "[a](morse.ipynb#sets) [b](../book/reference/api.md) [c](mores.ipynb) [d](tour.ipynb)"
    absent = {"notebooks/morse", "book/reference/api"}
    expected = "a b [c](mores.ipynb) [d](tour.ipynb)"
    assert contents.unlink(text, "notebooks/model", absent) == expected


def test_a_build_replaces_only_a_built_book(tmp_path):
    (tmp_path / "html").mkdir()
    with pytest.raises(ValueError, match="not a built book"):
        site.build([contents.BIBLIOGRAPHY], "tiny", tmp_path)


def test_the_workflow_fits_its_schema_and_publishes_the_paper_profile():
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.github-workflows"]
    result = subprocess.run([*check, WORKFLOW], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    jobs = yaml.safe_load(WORKFLOW.read_text())["jobs"]
    assert {"run": ".ci/run"} in jobs["test"]["steps"]
    assert {"run": "make book PROFILE=paper"} in jobs["build"]["steps"]
    assert jobs["library"]["strategy"]["matrix"]["os"] == ["macos-latest", "windows-latest"]
    assert "github.repository" in jobs["build"]["env"]["REPOSITORY"]
    assert (jobs["build"]["needs"], jobs["publish"]["needs"]) == ("test", "build")


def test_the_wheel_carries_the_profiles_and_the_chapters(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=checkout(), check=True, capture_output=True)
    names = zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist()
    assert "clusterdyn_book/notebooks/profiles/quick.yaml" in names
    assert "clusterdyn_book/notebooks/operators.py" in names
    assert "clusterdyn_book/build/site.py" in names
