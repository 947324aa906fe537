"""What a page shows of its code, and that the shown cells run without the others."""

import ast

import pytest
from nbformat.v4 import new_code_cell

from clusterdyn_book.build.page import _visibility
from clusterdyn_book.pages.chapters import chapter_names, chapter_path, is_prose, read_chapter, tags

FUNCTIONS = (ast.FunctionDef, ast.Lambda)
COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def cell(source, *cell_tags):
    return new_code_cell(source, metadata={"tags": list(cell_tags)})


def code_cells(chapter):
    return [c for c in read_chapter(chapter_path(chapter)).cells if c.cell_type == "code"]


def shown_as(code):
    marks = set(_visibility(code).get("tags", []))
    if marks & {"remove-input", "remove-cell"}:
        return "left out"
    return "folded" if marks & {"hide-input", "hide-cell"} else "shown"


def uses(node):
    """``("read" or "set", name)`` for the names of the enclosing scope, in order of execution."""
    children = list(ast.iter_child_nodes(node))
    match node:
        case ast.Name(id=name, ctx=context):
            return [("set" if isinstance(context, ast.Store) else "read", name)]
        case ast.alias(name=name, asname=alias):
            return [("set", alias or name.partition(".")[0])]
        case ast.arg(arg=name):
            return [("set", name)]
        case ast.AugAssign(target=ast.Name(id=name), value=value):
            return [("read", name), *uses(value), ("set", name)]
        case ast.Assign() | ast.NamedExpr():
            children.sort(key=lambda child: child is not node.value)
        case ast.For() | ast.comprehension():
            children.sort(key=lambda child: child is not node.iter)
        case ast.arguments():
            children.sort(key=lambda child: isinstance(child, ast.arg))
        case _ if isinstance(node, COMPREHENSIONS):
            children.sort(key=lambda child: not isinstance(child, ast.comprehension))
    found = [use for child in children for use in uses(child)]
    if isinstance(node, (*FUNCTIONS, *COMPREHENSIONS, ast.ClassDef)):
        found = [("read", name) for name in needs(found)]
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        found.append(("set", node.name))
    if isinstance(node, ast.ExceptHandler) and node.name:
        found.insert(0, ("set", node.name))
    return found


def needs(found):
    """The names that are read before they are set."""
    first = {}
    for kind, name in found:
        first.setdefault(name, kind)
    return [name for name, kind in first.items() if kind == "read"]


def hidden_names(cells):
    """Each name that a shown cell takes from a hidden one, with the shown cell's first line."""
    last_set_by, faults = {}, []
    for code in cells:
        found = uses(ast.parse(code.source))
        for name in needs(found) if shown_as(code) == "shown" else ():
            origin = last_set_by.get(name, code)
            from_solution = "solution" in tags(origin) and "solution" not in tags(code)
            if shown_as(origin) != "shown" or from_solution:
                faults.append((name, code.source.splitlines()[0]))
        last_set_by |= {name: code for kind, name in found if kind == "set"}
    return faults


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        (cell("sigma = 0.4", "parameters"), "shown"),
        (cell("import numpy\nsizes = book.begin()"), "shown"),
        (cell("model = cd.reduce(runs)"), "shown"),
        (cell("ax = draw()\nbook.figure(ax, 'A', alt='a')"), "folded"),
        (cell("x = 1", "hide-input"), "folded"),
        (cell("book.table(rows)", "solution"), "shown"),
        (cell("if x:\n    book.say('So.')"), "left out"),
        (cell("sigma = 0.4", "parameters", "remove-input"), "left out"),  # as in a report
        (cell("sizes = book.begin()", "remove-input"), "left out"),
    ],
)
def test_what_the_page_shows_of_a_cell(code, expected):
    assert shown_as(code) == expected


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("print(x)", ["x"]),
        ("x = x + 1", ["x"]),
        ("x += 1", ["x"]),
        ("def f(y):\n    return x + y", ["x"]),
        ("f = lambda x=x: x", ["x"]),
        ("[x for x in x]", ["x"]),
        ("[x for x in range(3)]\nprint(x)", ["x"]),
        ("x = 2\nprint(x)", []),
        ("for x in range(3):\n    print(x)", []),
        ("def f(x):\n    return x", []),
        ("[x for x in range(3)]", []),
    ],
)
def test_a_name_from_a_folded_cell_is_found(source, expected):
    cells = [cell("x = 0"), cell("x = 1", "hide-input"), cell(source)]
    assert [name for name, _ in hidden_names(cells)] == expected


@pytest.mark.parametrize("chapter", chapter_names())
def test_shown_cells_need_no_hidden_ones(chapter):
    assert hidden_names(code_cells(chapter)) == []


@pytest.mark.parametrize("chapter", chapter_names())
def test_no_cell_looks_up_variables_by_name(chapter):
    for code in code_cells(chapter):
        assert "globals" not in needs(uses(ast.parse(code.source))), code.source


@pytest.mark.parametrize("chapter", chapter_names())
def test_only_sentences_are_beyond_a_click(chapter):
    for code in code_cells(chapter):
        assert shown_as(code) != "left out" or is_prose(code.source), code.source
