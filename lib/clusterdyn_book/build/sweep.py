"""Running one chapter for several values of a parameter, into one table."""

import glob
import json
import shlex
import sys
from collections.abc import Mapping
from pathlib import Path

import nbformat
import pandas as pd

from clusterdyn.version import __version__
from clusterdyn_book.build import rerun
from clusterdyn_book.build.download import for_download, readable
from clusterdyn_book.execution.execute import ChapterError, execute
from clusterdyn_book.pages.chapters import chapter_path
from clusterdyn_book.report.own_files import write_csv


def sweep(chapter: str, swept: str, settings: str, profile: str, out: Path | None) -> Path:
    """Run the chapter for each value of ``swept``, as in ``"sigma=0.3,0.4"``; return the table.

    A run that has finished in this folder, with the same parameters and files, is not repeated.
    """
    name, _, listed = swept.partition("=")
    if "," not in listed:
        raise ValueError(f"list the swept values first, as in sigma=0.3,0.4; got {swept!r}")
    words = [shlex.quote(f"{name}={value}") for value in listed.split(",")]
    runs = [rerun.chapter_values(chapter, f"{word} {settings}", profile) for word in words]
    fixed = {key: value for key, value in runs[0].items() if key != name}
    out = (out or rerun.default_folder(f"{chapter}_over_{name}", fixed)).resolve()
    table, rows, failures = out / "sweep.csv", [], []
    for values in runs:
        folder = out / rerun.default_folder(chapter, values).name
        try:
            results = _results(chapter, values, folder)
        except ChapterError as error:
            results = {"failed": str(error)}
            failures.append(f"{name}={values[name]}: {error}")
        else:
            print(f"{name}={values[name]}: done", file=sys.stderr)
        if name in results:  # as when a chapter estimates the σ that it was given
            results[f"{name}_result"] = results.pop(name)
        rows.append({name: values[name], **results})
        write_csv(pd.DataFrame(rows), table)
    if failures:
        raise ValueError(f"{'; '.join(failures)}. The other runs are in {table}")
    return table


def _results(chapter: str, values: Mapping[str, object], folder: Path) -> dict[str, object]:
    """One run's results, from its folder if they are there."""
    request = {"version": __version__, "values": values, "files": _stamps(values)}
    finished, file = folder / "request.json", folder / "results.json"
    if finished.exists() and file.exists() and finished.read_text() == json.dumps(request):
        return json.loads(file.read_text(encoding="utf-8"))
    folder.mkdir(parents=True, exist_ok=True)
    finished.unlink(missing_ok=True)
    source, left_out = chapter_path(chapter), rerun.left_out(values)
    executed = execute(source, values, output=folder, left_out=left_out, progress=True)
    notebook = for_download(executed)
    nbformat.write(readable(notebook), folder / f"{chapter}.ipynb")
    results = rerun.results_of(notebook)
    rerun.write_results(results, folder)
    finished.write_text(json.dumps(request))  # last, so that an interrupted run is repeated
    return results


def _stamps(values: Mapping[str, object]) -> dict[str, int]:
    """When each file that a parameter names was last changed."""
    patterns = [value for value in values.values() if isinstance(value, str)]
    files = sorted(file for pattern in patterns for file in glob.glob(pattern))  # noqa: PTH207
    return {file: Path(file).stat().st_mtime_ns for file in files if Path(file).is_file()}
