import re
from dataclasses import fields
from pathlib import Path

import pytest

import clusterdyn as cd
from clusterdyn.verdict import judgement
from clusterdyn.verdict.known_answers import KINDS

NAMES = [field.name for field in fields(cd.VerdictSettings)]


def test_every_field_is_documented_and_read():
    documented = re.findall(r"(?m)^ *([\w, ]+) : ", cd.VerdictSettings.__doc__)
    assert sorted(", ".join(documented).split(", ")) == sorted(NAMES)
    files = [f for f in Path(judgement.__file__).parent.rglob("*.py") if f.name != "_criteria.py"]
    code = "".join(file.read_text(encoding="utf-8") for file in files)
    assert [name for name in NAMES if not re.search(rf"\.{name}\b", code)] == []


@pytest.mark.parametrize(
    "wrong",
    [
        {"min_crossings": 2.5},
        {"max_sets": 1},
        {"false_alarm_rate": 2},
        {"min_abruptness": float("nan")},
        {"lags": ()},
        {"screened_frames": (100,)},
    ],
)
def test_a_wrong_value_is_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        cd.VerdictSettings(**wrong)


def test_a_saved_model_is_judged_by_the_settings_that_it_was_made_with(tmp_path):
    settings = cd.VerdictSettings(min_crossings=500, lags=[2], max_wavenumbers=(5, 2, 2))
    found = cd.analyse(KINDS["switch"].draw(0), settings=settings, max_states=6, n_resamples=10)
    assert (found.headline, found.reduced.lag) == (judgement.TOO_SHORT, 2)
    found.reduced.save(tmp_path / "model.npz")
    summary = cd.load_model(tmp_path / "model.npz").summary(n_resamples=10)
    assert summary.evidence.settings == settings
    assert "a rate needs 500 crossings" in " ".join(str(summary).split())
