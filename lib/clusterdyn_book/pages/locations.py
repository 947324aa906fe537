"""Where the book's sources are, in a checkout or in an installed wheel."""

import os
from pathlib import Path

from clusterdyn.runtime.checks import local_path

_PACKAGE = Path(__file__).resolve().parents[1]

#: The project's top folder, or None where the package was installed from a wheel.
CHECKOUT = _PACKAGE.parents[1] if (_PACKAGE.parents[1] / "_toc.yml").is_file() else None

#: The folder with the book's settings, its style and the chapters. A wheel carries a copy.
SOURCES = CHECKOUT or _PACKAGE
NOTEBOOKS = SOURCES / "notebooks"


def checkout() -> Path:
    """The project's top folder, for work that cannot be done without one."""
    if CHECKOUT is None:
        raise ValueError("building the book needs a checkout of the project: run make in a clone")
    return CHECKOUT


def output_folder() -> Path:
    """Where a chapter saves files: ``$CLUSTERDYN_OUTPUT``, or else the working directory.

    A re-run points it at the re-run's own folder.
    """
    folder = local_path("CLUSTERDYN_OUTPUT", os.environ.get("CLUSTERDYN_OUTPUT") or ".")
    folder.mkdir(parents=True, exist_ok=True)
    return folder
