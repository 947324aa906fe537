"""What the book's chapters use to present their results: ``import clusterdyn_book as book``."""

import sys

import lazy_loader

from clusterdyn.runtime.deprecation import MovedModules

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

#: The folder of each module that earlier releases' notebooks import from the top.
_FOLDERS = {
    **dict.fromkeys(["experiments", "published", "results", "timescales"], "paper"),
    **dict.fromkeys(["own_figures", "own_files"], "report"),
    "cache": "execution",
    "locations": "pages",
}
_HOMES = {f"{__name__}.{old}": [f"{__name__}.{folder}.{old}"] for old, folder in _FOLDERS.items()}
_HOMES[f"{__name__}.analysis"] = [f"{__name__}._released", "clusterdyn"]
sys.meta_path.append(MovedModules(_HOMES))
