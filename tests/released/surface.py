"""Print the interface of the checkout that this runs in, as a release's record.

.venv/bin/python tests/released/surface.py > tests/released/<commit>.json
"""

import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from pathlib import Path

PUBLIC = ("clusterdyn", "clusterdyn.plots", "clusterdyn_book")


def resolve(name):
    """The object behind ``module:attribute.attribute``, as ``from module import`` finds it."""
    module, _, path = name.partition(":")
    first, *rest = path.split(".")
    found = importlib.import_module(module)
    if first:
        found = getattr(__import__(module, fromlist=[first]), first)
    for attribute in rest:
        found = getattr(found, attribute)
    return found


def parameters(item):
    """[name, kind, default] of each parameter; None for what is not called."""
    if not (inspect.isfunction(item) or inspect.isclass(item)):
        return None
    try:
        signature = inspect.signature(item)
    except ValueError:  # a subclass of a built-in
        return None
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in signature.parameters.values()
    ]


def members(kind):
    """The public fields, methods and properties that a class has from this project."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("clusterdyn")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(n for n in names if not n.startswith("_") and not n.endswith("_request"))


def used_by(source):
    """Everything of the project's that a chapter imports, or reaches through a module."""
    tree, bound = ast.parse(source), {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            bound |= {a.asname or a.name: f"{a.name}:" for a in node.names}
        elif isinstance(node, ast.ImportFrom):
            bound |= {a.asname or a.name: f"{node.module}:{a.name}" for a in node.names}
    bound = {alias: name for alias, name in bound.items() if name.startswith("clusterdyn")}
    yield from bound.values()
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and re.fullmatch(r"[\w.]+", text := ast.unparse(node)):
            alias, _, path = text.partition(".")
            if alias in bound:
                yield f"{bound[alias]}.{path}".replace(":.", ":")


def record(root):
    from clusterdyn_book import load_profile
    from clusterdyn_book.pages import chapters

    names = {f"{module}:{name}" for module in PUBLIC for name in resolve(module).__all__}
    names.add("clusterdyn_book.paper.experiments:Experiment")  # what the chapters call an example
    for chapter in chapters.chapter_names():
        names.update(used_by(chapters.chapter_path(chapter).read_text(encoding="utf-8")))
    kinds = {name: kind for name in names if inspect.isclass(kind := resolve(name))}
    return {
        "modules": [
            module.name for module in pkgutil.iter_modules([root / "lib/clusterdyn"], "clusterdyn.")
        ],
        "names": {name: parameters(resolve(name)) for name in sorted(names)},
        "members": {
            name: {member: parameters(getattr(kind, member, None)) for member in members(kind)}
            for name, kind in sorted(kinds.items())
        },
        "chapters": {
            name: chapters.defaults(chapters.read_chapter(chapters.chapter_path(name)))
            for name in chapters.chapter_names()
        },
        "profiles": {name: list(vars(load_profile(name))) for name in ("quick", "paper", "tiny")},
        "targets": re.findall(r"^([a-z-]+):.*## ", (root / "Makefile").read_text(), re.MULTILINE),
    }


if __name__ == "__main__":
    # One entry a line, so that a reader can search the record.
    parts = [
        f"{json.dumps(part)}: "
        + (
            "{\n"
            + ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items())
            + "\n}"
            if isinstance(entries, dict)
            else json.dumps(entries)
        )
        for part, entries in record(Path.cwd()).items()
    ]
    print("{\n" + ",\n".join(parts) + "\n}")
