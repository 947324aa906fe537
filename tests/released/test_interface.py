"""What a release offered still exists, and can be called as it was."""

import importlib
import json
import re
import runpy
from pathlib import Path

import pytest

from clusterdyn_book import load_profile
from clusterdyn_book.pages import chapters

HERE = Path(__file__).parent
SURFACE = runpy.run_path(HERE / "surface.py")
resolve, parameters, members = (SURFACE[name] for name in ("resolve", "parameters", "members"))


@pytest.fixture(params=sorted(HERE.glob("*.json")), ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text(encoding="utf-8"))


def breaks(old, new):
    """Whether some call that fitted the old parameters fails or means something else now."""
    if old is None:
        return False
    if new is None:
        return True
    by_position = [p for p in old if p[1].startswith("POSITIONAL")]
    added = [p for p in new if p not in old]
    return (
        new[: len(by_position)] != by_position
        or any(p not in new for p in old)
        or any(default is None and not kind.startswith("VAR") for _, kind, default in added)
    )


def test_the_comparison_sees_each_kind_of_break():
    old = parameters(lambda a, b=1, *, c=2: 0)
    assert not breaks(old, parameters(lambda a, b=1, d=0, *, e=3, c=2: 0))
    for changed in (
        lambda z, b=1, *, c=2: 0,
        lambda a, b=2, *, c=2: 0,
        lambda a, d=0, b=1, *, c=2: 0,
        lambda a, *, b=1, c=2: 0,
        lambda a, b=1: 0,
        lambda a, b=1, *, c=2, e: 0,
        None,
    ):
        assert breaks(old, parameters(changed))


def test_modules_import(release):
    for name in release["modules"]:
        assert importlib.import_module(name) is not None
        assert resolve(name.replace(".", ":")) is not None


def test_names_keep_their_signatures_and_defaults(release):
    assert [n for n, old in release["names"].items() if breaks(old, parameters(resolve(n)))] == []


def test_classes_keep_their_members(release):
    broken = [
        f"{name}.{member}"
        for name, listed in release["members"].items()
        for member, old in listed.items()
        if member not in members(kind := resolve(name))
        or breaks(old, parameters(getattr(kind, member, None)))
    ]
    assert broken == []


def test_chapters_keep_their_names_and_parameters(release):
    for name, old in release["chapters"].items():
        new = chapters.defaults(chapters.read_chapter(chapters.chapter_path(name)))
        assert new.items() >= old.items(), name


def test_profiles_keep_their_entries(release):
    for name, entries in release["profiles"].items():
        assert set(vars(load_profile(name))) >= set(entries)


def test_make_keeps_its_targets(release):
    makefile = (HERE.parents[1] / "Makefile").read_text(encoding="utf-8")
    assert set(re.findall(r"^([a-z-]+):", makefile, re.MULTILINE)) >= set(release["targets"])
