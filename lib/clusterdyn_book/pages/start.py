"""The first call of every chapter."""

import inspect
import os
import re
import warnings
from typing import Any  # noqa: TID251

from clusterdyn.plots.style import use_style
from clusterdyn.runtime.messages import ClusterdynWarning
from clusterdyn.runtime.messages import quiet as quiet
from clusterdyn_book.pages import prose
from clusterdyn_book.pages.chapters import assignments, check_names
from clusterdyn_book.pages.formatting import escape
from clusterdyn_book.pages.outputs import emit_markdown
from clusterdyn_book.pages.rules import USUAL, Rule
from clusterdyn_book.pages.run_profiles import Profile, load_profile

_INJECTED_HEADER = "# Parameters\n"  # how papermill starts the cell that it injects
_DECLARES_PROFILE = re.compile(r"^profile = ", re.MULTILINE)  # the parameters cell comes first
_show_other_warning = warnings.showwarning


def begin(**rules: Rule) -> Profile:
    """Check the chapter's parameters, set up the page, and return the run profile's sizes.

    Give one rule for each parameter other than ``profile``, ``seed`` and ``scheduler``, as in
    ``begin(sigma=positive, lag=integer(1))``. The notebook's variables are replaced by the
    checked values, so the text ``"1e-3"`` becomes a number.
    """
    variables = inspect.stack(0)[1].frame.f_globals
    # papermill merely warns of an unknown name. The kernel's history shows what it injected.
    history = variables.get("_ih", [])
    injected = [assignments(cell) for cell in history if cell.startswith(_INJECTED_HEADER)]
    declared = next((cell for cell in history if _DECLARES_PROFILE.search(cell)), None)
    known = variables if declared is None else assignments(declared)
    rules |= {name: rule for name, rule in USUAL.items() if name in known and name not in rules}
    for names in injected:
        check_names(names, ["profile", *rules])
    profile = load_profile(variables["profile"])
    variables.update({name: rule(name, variables[name]) for name, rule in rules.items()})

    use_style()
    os.environ["CLUSTERDYN_PROGRESS"] = "0"
    _show_warnings_as_notes(variables)
    line = f"Computed at the `{profile.name}` size: {profile.description}."
    emit_markdown(f"*{line}*", myst=f":::{{div}} profile-note\n\n{line}\n:::")
    return profile


def _show_warnings_as_notes(variables: dict[str, Any]) -> None:
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, ClusterdynWarning):
            _show_other_warning(message, category, *where, **more)
        elif str(message) not in shown:
            shown.add(str(message))
            prose.warning(escape(message))

    warnings.showwarning = show
    warnings.simplefilter("always", ClusterdynWarning)
    if "get_ipython" in variables:  # each warning once per cell
        variables["get_ipython"]().events.register("pre_run_cell", lambda _: shown.clear())
