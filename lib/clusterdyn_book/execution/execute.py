"""Executing a chapter with papermill, in a kernel of this very environment."""

from __future__ import annotations

import dataclasses
import logging
import os
import subprocess
import tempfile
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from tqdm import tqdm

from clusterdyn.runtime.messages import RELAY, shows_bars
from clusterdyn_book.execution.warm import LONGEST_SOCKET_FOLDER, kernel_command
from clusterdyn_book.pages.chapters import chapter_path, check_names, defaults, read_chapter, tags
from clusterdyn_book.pages.outputs import find_hints, recorded

if TYPE_CHECKING:
    from nbformat import NotebookNode


class ChapterError(ValueError):
    """A chapter failed. The traceback of its cell, if there is one, is attached as a note."""


@dataclasses.dataclass(frozen=True)
class ChapterRun:
    """What a chapter passed to :func:`record`, and why it ended early (``None`` if it did not)."""

    results: dict[str, object]
    stopped: str | None


def run_chapter(chapter: str, /, **parameters: object) -> ChapterRun:
    """Execute another chapter with new parameters. Pass ``profile=profile`` to keep the profile."""
    plain = {k: v.tolist() if hasattr(v, "tolist") else v for k, v in parameters.items()}
    notebook = execute(chapter_path(chapter), plain)
    return ChapterRun(recorded(notebook), stop_reason(notebook))


def stop_reason(notebook: NotebookNode) -> str | None:
    """Why an executed notebook ended early, if it did."""
    return next(find_hints(notebook, "stopped"), None)


def execute(
    source: Path,
    parameters: Mapping[str, object],
    *,
    output: Path | None = None,
    environment: Mapping[str, str] | None = None,
    left_out: Collection[str] = (),
    progress: bool = False,
) -> NotebookNode:
    """Run a chapter's source once, but for the cells with a tag that is ``left_out``.

    Files that it saves go to ``output``, or are discarded.
    """
    import papermill  # slow to import, and most kernels never need it
    from nbclient.exceptions import DeadKernelError

    notebook = read_chapter(source)
    check_names(parameters, list(defaults(notebook)))
    notebook.cells = [cell for cell in notebook.cells if not set(tags(cell)) & set(left_out)]
    logging.getLogger("papermill").setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        variables = {**(environment or {}), "CLUSTERDYN_OUTPUT": str(output or scratch)}
        if progress and shows_bars():
            variables[RELAY] = str(stack.enter_context(_following(source.stem, Path(scratch))))
        try:
            return papermill.execute_notebook(
                notebook,
                None,
                parameters=_with_lists(parameters),
                progress_bar=False,
                shutdown_kernel="immediate",  # after an error, a polite one takes seconds
                kernel_manager_class=_kernel_manager(Path(scratch), variables),
            )
        except papermill.PapermillExecutionError as failure:
            error = ChapterError(f"{source.stem}: {failure.ename}: {failure.evalue}")
            error.add_note("\n".join(failure.traceback))
            raise error from None
        except DeadKernelError:
            raise ChapterError(f"{source.stem}: the kernel died, perhaps out of memory") from None


def _with_lists(value: object) -> object:
    """papermill would turn a tuple into text."""
    if isinstance(value, Mapping):
        return {key: _with_lists(item) for key, item in value.items()}
    return list(map(_with_lists, value)) if isinstance(value, list | tuple) else value


@contextmanager
def _following(label: str, folder: Path) -> Iterator[Path]:
    """Show the time taken, and the last step that the kernel has written to the file yielded."""
    path, ended = folder / "progress", threading.Event()
    with (
        path.open("w+", encoding="utf-8", errors="replace") as steps,
        tqdm(desc=label, bar_format="{desc} [{elapsed}{postfix}]", leave=False) as line,
    ):

        def follow() -> None:
            while not ended.wait(0.2):
                if written := steps.read().splitlines():  # a finished step leaves a blank line
                    line.set_postfix_str(written[-1].strip(), refresh=False)
                line.refresh()

        (follower := threading.Thread(target=follow)).start()
        try:
            yield path
        finally:
            ended.set()
            follower.join()


def _kernel_manager(scratch: Path, variables: dict[str, str]) -> type[AsyncKernelManager]:
    """A manager that starts this interpreter, whatever kernels the user has registered."""

    class OwnInterpreter(KernelSpecManager):
        def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
            return KernelSpec(argv=kernel_command(), display_name="Python 3", language="python")

    class Manager(AsyncKernelManager):
        def __init__(self, **options: object) -> None:
            # With socket files, kernels that start together cannot race for ports.
            if os.name == "posix" and len(os.fsencode(scratch)) < LONGEST_SOCKET_FOLDER:
                options.update(transport="ipc", connection_file=str(scratch / "kernel.json"))
            super().__init__(kernel_spec_manager=OwnInterpreter(), **options)

        async def start_kernel(self, **options: object) -> None:  # type: ignore[override]
            # What cells write reaches the notebook. This stream only adds the kernel's own log.
            options.update(env={**os.environ, **variables}, stderr=subprocess.DEVNULL)
            await super().start_kernel(**options)

    return Manager
