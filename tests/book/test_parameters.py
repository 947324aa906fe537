import pytest

import clusterdyn_book as book
from clusterdyn_book.build.download import with_values
from clusterdyn_book.build.rerun import default_folder, parse_parameters
from clusterdyn_book.execution.execute import execute
from clusterdyn_book.pages.chapters import defaults, read_chapter
from clusterdyn_book.pages.outputs import find_hints


@pytest.mark.parametrize(
    ("rule", "given", "expected"),
    [
        (book.positive, "1e-3", 0.001),
        (book.integer(0), "1e3", 1000),
        (book.flag, "false", False),
        (book.text, 2024, "2024"),
        (book.optional(book.positive, "auto"), "auto", "auto"),
        (book.optional(book.positive), "None", None),
        (book.list_of(book.positive), "(0.3, 1e-1)", [0.3, 0.1]),
        (book.list_of(book.positive), 2, [2.0]),
        (book.list_of(book.one_of("a", "b")), "b,a", ["b", "a"]),
    ],
)
def test_rules_convert(rule, given, expected):
    assert repr(rule("x", given)) == repr(expected)


@pytest.mark.parametrize(
    ("rule", "given", "message"),
    [
        (book.positive, -1, "x must be positive, got -1"),
        (book.finite, "nan", "x must be a number"),
        (book.integer(1), 1.5, "whole number"),
        (book.integer(1, maximum=3), 4, "between 1 and 3"),
        (book.between(0, 1), 2, "between 0 and 1"),
        (book.one_of("l2", "wasserstein"), "l1", "'l2', 'wasserstein'"),
        (book.optional(book.positive, "auto"), "atuo", "'auto' or None"),
        (book.list_of(book.positive), [], "at least one"),
        (book.flag, "maybe", "true or false"),
    ],
)
def test_rules_refuse_and_say_what_is_valid(rule, given, message):
    with pytest.raises((TypeError, ValueError), match=message):
        rule("x", given)


def test_seed_and_scheduler_need_no_rule_but_only_where_they_are_parameters(tmp_path, monkeypatch):
    source = tmp_path / "chapter.py"
    source.write_text(
        '# %% tags=["parameters"]\nprofile = "quick"  # size\nseed = 0  # chance\n\n'
        "# %%\nimport clusterdyn_book as book\nbook.begin()\nbook.record(seed=seed)\n"
    )
    assert list(find_hints(execute(source, {"seed": "1e1"}), "record")) == ['{"seed": 10}']
    with pytest.raises(ValueError, match="seed must be a whole number"):
        execute(source, {"seed": -1})
    monkeypatch.setattr(
        "clusterdyn_book.execution.execute.check_names", lambda *_: None
    )  # as in papermill
    with pytest.raises(ValueError, match="unknown parameter 'scheduler'"):
        execute(source, {"scheduler": None})


def test_profiles_have_the_same_entries():
    quick, paper, tiny = (vars(book.load_profile(name)) for name in ("quick", "paper", "tiny"))
    assert quick.keys() == paper.keys() == tiny.keys()
    with pytest.raises(ValueError, match=r"'paper', 'quick', 'tiny'.*got 'fast'"):
        book.load_profile("fast")


def test_parameters_of_the_command_line():
    known = {"sigma": 0.4, "lags": [1], "path": None, "column": "t"}
    given = "sigma=1e-3 lags=1,2 path='my data/*.csv' column=1e3"
    expected = {"sigma": 0.001, "lags": [1, 2], "path": "my data/*.csv", "column": "1e3"}
    assert parse_parameters(given, known) == expected


def test_different_values_get_different_folders():
    paths = ["a/b", "a b", "../a", "x" * 300, "x" * 301]
    folders = {default_folder("own_data", {"path": path}) for path in paths}
    assert len(folders) == len(paths)
    assert {folder.parent.name for folder in folders} == {"reruns"}


def test_new_values_replace_the_defaults_and_keep_the_comments(samples):
    values = {"profile": "tiny", "sigma": 0.001, "label": 'σ "quoted" \\ # not a comment'}
    notebook = with_values(read_chapter(samples / "sample.py"), values)
    assert defaults(notebook) == values
    assert "sigma = 0.001  # σ; above 1" in notebook.cells[1].source


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (' tags=["parameters"]', "", "first code cell"),
        ('profile = "quick"', 'profile = "paper"', "must include"),
        ("  # a user's text", "", "label needs a comment"),
        ("sigma = 0.4", "sigma = 2 / 5", "plain values"),
        (", label=book.text", "", "one rule for each parameter.*label"),
    ],
)
def test_a_chapter_must_keep_the_conventions(samples, tmp_path, old, new, message):
    source = (samples / "sample.py").read_text(encoding="utf-8")
    (tmp_path / "broken.py").write_text(source.replace(old, new), encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        read_chapter(tmp_path / "broken.py")
