"""The key of a cache: a digest that changes whenever the code behind a result does."""

import ast
import functools
import hashlib
from importlib.util import resolve_name
from pathlib import Path

_LIB = Path(__file__).parents[2]


@functools.cache
def source_digest(*modules: str) -> str:
    """Of these modules and all that they import from the library, wherever the files lie."""
    if lost := [name for name in modules if _source(name) is None]:
        raise ModuleNotFoundError(f"the library has no source for {lost[0]}")
    found, waiting = {}, list(modules)
    while waiting:
        if (name := waiting.pop()) not in found and (source := _source(name)):
            found[name], imported = source
            waiting += imported
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()


@functools.cache
def _source(module: str) -> tuple[bytes, list[str]] | None:
    """A module's text, and the names that it imports; None if it is not one of ours."""
    stem = _LIB.joinpath(*module.split("."))
    file = stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py")
    if not module.startswith("clusterdyn.") or not file.is_file():
        return None
    text, package = file.read_bytes(), ".".join(file.parent.relative_to(_LIB).parts)
    return text, [module.rpartition(".")[0], *_imported(text, package)]


@functools.cache
def _imported(text: bytes, package: str) -> list[str]:
    names: list[str] = []
    nodes: list[ast.AST] = [ast.parse(text)]
    for node in nodes:  # like ast.walk, but expressions hold no import, and are most of a file
        nodes += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [origin, *(f"{origin}.{alias.name}" for alias in node.names)]
    return names
