"""What is public is what the API page lists."""

import ast
import inspect
import re
from pathlib import Path

import pytest

import clusterdyn as cd
import clusterdyn_book as book

PAGE = (Path(__file__).parents[2] / "book/reference/api.md").read_text(encoding="utf-8")
LISTED = set(re.findall(r"\.\. (?:auto\w+|py:data):: ([\w.]+)", PAGE))
FUNCTIONS = [name for name in cd.__all__ if inspect.isfunction(getattr(cd, name))]


@pytest.mark.parametrize("chapter", sorted(book.NOTEBOOKS.glob("*.py")), ids=lambda path: path.stem)
def test_a_chapter_imports_only_what_is_listed(chapter):
    imported = {
        (node.module, f"{node.module}.{name.name}")
        for node in ast.walk(ast.parse(chapter.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("clusterdyn")
        for name in node.names
    }
    assert [name for module, name in imported if not {module, name} & LISTED] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_is_listed_with_its_arguments_and_its_result(name):
    assert f"clusterdyn.{name}" in LISTED
    assert re.search(r"(?ms)^Parameters$.*^Returns$", inspect.getdoc(getattr(cd, name)))
