"""Markov models of particle clustering on a ring.

An independent implementation of "Data-driven Reduction of Transfer Operators for Particle
Clustering Dynamics" by Wehlitz, Pavliotis, Schütte and Winkelmann.
"""

import importlib.util

import lazy_loader

from clusterdyn import _released

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
_released.install()


def __getattr__(name: str) -> object:
    module = f"{__name__}.{name}"
    if name not in __all__ and name.isidentifier() and importlib.util.find_spec(module):
        return importlib.import_module(module)
    return _load(name)
