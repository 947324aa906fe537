"""Look at recordings of profiles, particles or features, report on them, or re-run a chapter."""

# Nothing heavy is imported here, so that --help answers at once.
import argparse
import codecs
import importlib.util
import io
import shlex
import sys
import tempfile
import unicodedata
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from clusterdyn.version import __version__

if TYPE_CHECKING:
    import xarray as xr

    from clusterdyn_book.report.own_files import Reading

_FLAGS = ("--out", "--profile", "--parameters")
_BOOK = ("papermill", "jupyter_book", "jupytext", "ipykernel", "bs4", "sphinx-mathjax-offline")
_READING = """\
options, each as --name VALUE or name=VALUE:
  --length L        of a line, 10x8 for a plane, or 10x8x6 for a volume, unless the files tell it
  --content KIND    profiles, particles or features, unless the files tell it
  --n-cells K       cells of the ring, or 64 or 64,32 for a plane; else chosen from the data
  --axis A          the particles' coordinate, or x,y for a plane, or x,y,z for a volume
  --periodic false  the ends do not meet: an interval, a field of view, or a box with walls
  --interval T      time between frames, unless the files tell it
  --time-unit U     the unit of the interval and of the results, such as s or min
  --join true       the files are parts of one run
  and any other argument that a message asks for, as in time=Bild or dims=x,time
"""
_ANALYSIS = """\
  --max-states N    the cap on the model's size (40)
  --metric, --epsilon, --n-training, --n-components, --n-states, --lag, --seed
                    overrule a choice that is otherwise made from the data
"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="clusterdyn", description=__doc__)
    parser.add_argument("--version", action="version", version=f"clusterdyn {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, first: str, summary: str, epilog: str) -> argparse.ArgumentParser:
        raw = argparse.RawDescriptionHelpFormatter
        added = commands.add_parser(
            name, help=summary, description=summary, epilog=epilog, formatter_class=raw
        )
        added.add_argument("words", nargs="+", metavar=first)
        return added

    command("inspect", "FILE", "say how the files would be read", _READING)
    report = command(
        "report", "FILE", "write an HTML report, the model and its tables", _READING + _ANALYSIS
    )
    report.add_argument("--out", default="report", help="the folder to write to (report)")
    run = command(
        "run",
        "CHAPTER name=value",
        "re-run a chapter of the book with other parameters",
        "example: clusterdyn run morse sigma=0.35 lag=2",
    )
    sweep = command(
        "sweep",
        "CHAPTER name=a,b,c name=value",
        "run a chapter for each value of the first parameter, into one table; it resumes",
        "example: clusterdyn sweep collapse_time sigma=0.3,0.35,0.4 n_particles=500",
    )
    notebook = command(
        "notebook",
        "CHAPTER name=value",
        "write a chapter as an unexecuted .ipynb file",
        "example: clusterdyn notebook tour",
    )
    for added in (run, sweep):
        added.add_argument("--out", default="", help="the folder to write to (one under reruns/)")
    notebook.add_argument("--out", default="", help="the file or folder to write to (this one)")
    for added in (run, sweep, notebook):
        added.add_argument("--profile", default="quick", help="quick, paper or tiny")
        added.add_argument("--parameters", default="", help="more name=value pairs, as one string")
    return parser


def _with_settings_as_words(arguments: list[str]) -> list[str]:
    """Spell ``--n-cells 64`` as ``n_cells=64``, and put the parser's own flags last."""
    words, flags, waiting = [], [], iter(arguments)
    for argument in waiting:
        flag, equals, value = argument.partition("=")
        if argument == "--":
            words += [word if word[:1] != "-" else f"./{word}" for word in waiting]
        elif not flag.startswith("--") or flag in ("--help", "--version"):
            words.append(argument)
        elif flag in _FLAGS:
            flags.append(f"{flag}={value if equals else next(waiting, '')}")
        else:
            words.append(f"{flag[2:].replace('-', '_')}={value if equals else next(waiting, '')}")
    return words + flags


def _files_and_settings(words: list[str]) -> tuple[list[str], dict[str, str]]:
    files, settings = [], {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (equals and name.isidentifier()) or Path(word).exists():
            files.append(word)
        elif name in settings or not value:
            raise ValueError(f"{name} needs one value, and only one")
        else:
            settings[name] = value
    if not files:
        raise ValueError("name at least one file, or a pattern such as 'data/run*.csv'")
    return files, settings


def _require_book_extra(command: str) -> None:
    if missing := [name for name in _BOOK if not importlib.util.find_spec(name)]:
        raise ImportError(
            f"'clusterdyn {command}' needs the extra 'book', as {missing[0]} is missing; "
            'install clusterdyn again with it, as in: pip install ".[book]"'
        )


def _reading(files: list[str], settings: dict[str, str]) -> "Reading":
    from clusterdyn_book.pages import rules
    from clusterdyn_book.report import own_files

    length = rules.sides("length", settings.pop("length")) if "length" in settings else None
    content = settings.pop("content", None) or own_files.likely_content(files, settings)
    rules.one_of(*own_files.READERS)("content", content)
    options = {name: own_files.option(name, text) for name, text in settings.items()}
    if content == "particles":
        options.setdefault("n_cells", "auto")
    own_files.check_options(options, content)
    return {"path": files, "length": length, "content": content, "options": options or None}


def _read(
    files: list[str], settings: dict[str, str]
) -> tuple["Reading", "xr.DataArray", list[str]]:
    """Read the files and print how. Return the chapter's parameters, the runs, and all warnings."""
    from clusterdyn_book.report import own_files

    try:
        with warnings.catch_warnings(record=True) as caught:
            reading = _reading(files, settings)
            runs = own_files.read(**reading)
    finally:
        for doubt in caught:
            _show_warning(doubt.message)
    print(runs.attrs["reading"], flush=True)
    return reading, runs, [str(doubt.message) for doubt in caught]


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write T1 for T₁, and the like, where the output's encoding lacks a character."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    plain = unicodedata.normalize("NFKC", error.object[error.start : error.end])
    return plain.encode("ascii", "backslashreplace").decode(), error.end


def _run(options: argparse.Namespace) -> None:
    if options.command == "inspect":
        _read(*_files_and_settings(options.words))
        return
    _require_book_extra(options.command)
    from clusterdyn.runtime.checks import local_path
    from clusterdyn_book.build import rerun, sweep
    from clusterdyn_book.report import handover

    out = local_path("--out", options.out) if options.out else None
    if options.command != "report":
        chapter, *words = options.words
        swept = words.pop(0) if options.command == "sweep" and words else ""
        settings = f"{shlex.join(words)} {options.parameters}"
        if options.command == "sweep":
            written = sweep.sweep(chapter, swept, settings, options.profile, out)
        elif options.command == "notebook":
            written = rerun.write_notebook(chapter, settings, options.profile, out)
        else:
            written = rerun.rerun(chapter, settings, options.profile, out)
        print(f"Wrote {written}")
        return
    files, given = _files_and_settings(options.words)
    chosen = {name: given.pop(name) for name in rerun.REPORT_CHOICES if name in given}
    reading, runs, doubts = _read(files, given)
    with tempfile.TemporaryDirectory() as scratch:
        environment = handover.leave(Path(scratch), runs, doubts)
        values = {**chosen, **reading}
        page = rerun.write_page("own_data", values, out or Path("report"), "report", environment)
    print(f"Wrote {page}")


def main(arguments: list[str] | None = None) -> None:
    """Run one command, and report a mistake in a line rather than a traceback."""
    arguments = sys.argv[1:] if arguments is None else arguments
    codecs.register_error("spell_out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")
    options = _parser().parse_args(_with_settings_as_words(arguments))
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _run(options)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        sys.exit(f"error: {' '.join(str(error).split()) or type(error).__name__}")
    except KeyboardInterrupt:
        sys.exit(130)
