"""Lead the names of earlier releases to today's code, with a warning that names the successor."""

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType


def forwarding(module: str) -> Callable[[str], object]:
    """The ``__getattr__`` of a module whose former names live in the package's ``_released``."""

    def attribute(name: str) -> object:
        if not name.startswith("__"):
            released = importlib.import_module(f"{module.partition('.')[0]}._released")
            if successor := released.SUCCESSORS.get(module, {}).get(name):
                _warn(f"{module}.{name}", successor)
                return getattr(released, name, None) or pkgutil.resolve_name(successor)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return attribute


class MovedModules:
    """An importer. ``homes`` gives the modules that hold an old one's names, its successor last."""

    def __init__(self, homes: Mapping[str, Sequence[str]]) -> None:
        self.homes = homes

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.homes:
            return None
        origin = getattr(find_spec(self.homes[name][0]), "origin", None)
        return ModuleSpec(name, self, origin=origin)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        _warn(module.__name__, self.homes[module.__name__][-1])
        for home in self.homes[module.__name__]:
            found = vars(importlib.import_module(home))
            names = {k: v for k, v in found.items() if k == "__getattr__" or k[:2] != "__"}
            vars(module).update(names | vars(module))  # the first home of a name wins


def _warn(name: str, successor: str) -> None:
    """At the caller's own line, since Python hides a deprecation that is blamed on a library."""
    frame, level = sys._getframe(), 1
    ours = ("clusterdyn", "clusterdyn_book", "importlib")
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        # The warnings module passes over the frames of the import system by itself.
        level += "importlib._bootstrap" not in frame.f_code.co_filename
        frame = frame.f_back
    warnings.warn(f"{name} is deprecated; use {successor}", DeprecationWarning, stacklevel=level)
