"""The two decorators that every kernel uses."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

SOURCE_DIGEST = hashlib.sha256(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()


class _PackageCache(FunctionCache):
    """Numba watches a kernel's own file only, and would miss a change in what it calls."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), SOURCE_DIGEST)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point: it releases the GIL, and later processes reuse its machine code."""
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    # With no writable folder anywhere, each process compiles for itself.
    with contextlib.suppress(RuntimeError):
        compiled._cache = _PackageCache(function)
    return compiled


def inline(function: Callable[..., Any]) -> Any:
    """Compile a step of a kernel into its caller, so that naming it costs nothing."""
    options: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return numba.njit(forceinline=True, error_model="numpy", **options)(function)
