"""Re-running one chapter with new parameters, apart from the book."""

import hashlib
import json
import re
import shlex
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import nbformat

from clusterdyn.runtime.messages import progress_bar
from clusterdyn_book.build import contents
from clusterdyn_book.build.download import for_download, readable, with_values
from clusterdyn_book.build.render import render
from clusterdyn_book.build.standalone import single_file
from clusterdyn_book.execution.execute import execute, stop_reason
from clusterdyn_book.pages.chapters import chapter_path, check_names, defaults, read_chapter, tags
from clusterdyn_book.pages.formatting import unescape
from clusterdyn_book.pages.outputs import recorded
from clusterdyn_book.pages.rules import literal

#: The parameters of the report that do not go to a reader.
REPORT_CHOICES = (
    "max_states",
    "metric",
    "epsilon",
    "n_training",
    "n_components",
    "n_states",
    "lag",
    "seed",
)


def parse_parameters(settings: str, known: Mapping[str, object]) -> dict[str, object]:
    """Read ``"sigma=0.35 lag=2"``, given the chapter's defaults."""
    try:
        words = shlex.split(settings)
    except ValueError as error:
        raise ValueError(
            f"the parameters have an unmatched quote or backslash: {settings}"
        ) from error
    values: dict[str, object] = {}
    for word in words:
        name, equals, spelled = word.partition("=")
        if not equals or not spelled:
            raise ValueError(
                f"give each parameter as name=value, with quotes around a value that has spaces; "
                f"got {word!r}; the parameters are {', '.join(known)}"
            )
        check_names([name], list(known))
        if name in values:
            raise ValueError(f"{name} is set twice")
        value = literal(spelled)
        # A column may be called 1e3. Where text is possible, the chapter's rule decides.
        may_be_text = isinstance(known[name], str | None) and str(value) != spelled
        values[name] = spelled if may_be_text else list(value) if type(value) is tuple else value
    return values


def default_folder(chapter: str, values: Mapping[str, object]) -> Path:
    """A folder under ``reruns/`` that differs whenever the values do."""
    name = "_".join([chapter, *(f"{key}={value}" for key, value in sorted(values.items()))])
    safe = re.sub(r"[^\w.=-]+", "-", name)[:80]
    if safe != name:
        safe += "-" + hashlib.sha256(name.encode()).hexdigest()[:8]
    return Path("reruns", safe)


def rerun(chapter: str, settings: str, profile: str, out: Path | None) -> Path:
    """Write ``<chapter>.ipynb``, a self-contained ``<chapter>.html`` and ``results.json``."""
    values = chapter_values(chapter, settings, profile)
    return write_page(chapter, values, out or default_folder(chapter, values), chapter)


def chapter_values(chapter: str, settings: str, profile: str) -> dict[str, object]:
    """The parameters that the command's words and its size set."""
    values = parse_parameters(settings, defaults(read_chapter(chapter_path(chapter))))
    if profile != "quick":
        values.setdefault("profile", profile)
    return values


def write_notebook(chapter: str, settings: str, profile: str, out: Path | None) -> Path:
    """Write the unexecuted chapter, with these parameters, to a file that does not exist yet."""
    values = chapter_values(chapter, settings, profile)
    file = out if out and out.suffix == ".ipynb" else (out or Path()) / f"{chapter}.ipynb"
    if file.exists():
        raise ValueError(f"{file} exists, and may hold your changes; remove it, or use --out")
    file.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(readable(with_values(read_chapter(chapter_path(chapter)), values)), file)
    return file


def results_of(notebook: nbformat.NotebookNode) -> dict[str, object]:
    """What a chapter has recorded, as strict JSON: a number that is not finite becomes None."""
    results = json.loads(json.dumps(recorded(notebook)), parse_constant=lambda _: None)
    if reason := stop_reason(notebook):
        results["stopped"] = unescape(reason)
    return results


def left_out(values: Mapping[str, object]) -> tuple[str, ...]:
    """The tags of the cells that a run on a user's own files has no use for."""
    return ("lesson", "solution") if values.get("path") or values.get("data") else ()


def write_results(results: Mapping[str, object], folder: Path) -> None:
    text = json.dumps(results, indent=2, ensure_ascii=False)
    (folder / "results.json").write_text(text + "\n", encoding="utf-8")


def write_page(
    chapter: str,
    values: Mapping[str, object],
    out: Path,
    stem: str,
    environment: Mapping[str, str] | None = None,
) -> Path:
    """Execute and render a chapter. Given files, it is a report: no lesson, and no code shown."""
    out = out.resolve()
    if any(path.is_file() for path in (out, *out.parents)):
        raise ValueError(f"OUT must be a folder, but {out} is a file or lies under one")
    is_report = chapter == "own_data" and values.get("path") is not None
    executed = execute(
        chapter_path(chapter),
        values,
        output=out,
        environment=environment,
        left_out=left_out(values),
        progress=True,
    )
    notebook = for_download(executed)
    out.mkdir(parents=True, exist_ok=True)
    nbformat.write(readable(notebook), out / f"{stem}.ipynb")
    for cell in notebook.cells:  # pages have no stderr, so the terminal gets it
        sys.stderr.writelines(o.text for o in cell.get("outputs", []) if o.get("name") == "stderr")
        if is_report and cell.cell_type == "code":
            cell.metadata["tags"] = [*tags(cell), "remove-input"]
    title, results = None, results_of(notebook)
    if is_report:
        title = f"Report on {results['source']}"
        print(results["conclusion"])
    elif "stopped" in results:
        print(f"The chapter ended early: {results['stopped']}")
    if stem == chapter:
        write_results(results, out)

    page, result = f"notebooks/{chapter}", out / f"{stem}.html"
    with tempfile.TemporaryDirectory() as scratch, progress_bar("rendering", 1) as bar:
        pages = [page, contents.BIBLIOGRAPHY]
        html = render(pages, {page: notebook}, Path(scratch))
        result.write_text(single_file(html, page, title), encoding="utf-8")
        bar.update()
    return result
