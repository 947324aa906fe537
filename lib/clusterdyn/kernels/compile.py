"""The two decorators that every kernel uses."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile

from clusterdyn.runtime.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., object])


class _FileForEachKey(IndexDataCacheFile):
    """Numba numbers a kernel's files, so two processes can give one name to two signatures."""

    def save(self, key: object, data: object) -> None:
        self._save_data(self._name(key), (key, data))

    def load(self, key: object) -> object:
        with contextlib.suppress(OSError):
            stored_key, data = self._load_data(self._name(key))
            return data if stored_key == key else None
        return None

    def _name(self, key: object) -> str:
        digest = hashlib.sha256(repr((key, self._version, self._source_stamp)).encode())
        return f"{Path(self._index_name).stem}.{digest.hexdigest()[:20]}.nbc"


class _Cache(FunctionCache):
    """Numba watches a kernel's own file only, and would miss a change in what it calls."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = source_digest(function.__module__)
        self._cache_file = _FileForEachKey(self._cache_path, self._impl.filename_base, stamp)


def kernel(function: Function) -> Function:
    """Compile an entry point: it releases the GIL, and later processes reuse its machine code."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    # With no writable folder anywhere, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        vars(compiled)["_cache"] = _Cache(function)
    return cast("Function", compiled)


def inline(function: Function) -> Function:
    """Compile a step of a kernel into its caller, so that naming it costs nothing."""
    internal = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    jit = numba.njit(forceinline=True, error_model="numpy", **internal)  # type: ignore[call-overload]
    return cast("Function", jit(function))
