"""Run profiles: the sizes, such as trajectory counts, with which the book is computed."""

from types import SimpleNamespace
from typing import Any  # noqa: TID251

import yaml

from clusterdyn.runtime import checks
from clusterdyn_book.pages.locations import NOTEBOOKS

_FOLDER = NOTEBOOKS / "profiles"


class Profile(SimpleNamespace):
    """A profile's ``name``, and each entry of its YAML file as an attribute."""

    def __getattr__(self, entry: str) -> Any:
        raise AttributeError(f"the profile has no entry {entry!r}; it has {', '.join(vars(self))}")


def load_profile(name: str) -> Profile:
    """Read ``notebooks/profiles/<name>.yaml``."""
    checks.choice("profile", name, sorted(path.stem for path in _FOLDER.glob("*.yaml")))
    entries = yaml.safe_load((_FOLDER / f"{name}.yaml").read_text(encoding="utf-8"))
    return Profile(name=name, **entries)
