"""Random files are read rightly, or with a warning, or refused; and every remedy works."""

import ast
import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
import tifffile
from numpy.testing import assert_allclose

import clusterdyn as cd
from clusterdyn.domain.ensemble import as_ensemble

NAMES = ["T", "t", "step", "frame", "run", "trial", "days", "E", "gap", "x", "phi", "id", "count"]
CLOCKS = ["time", "Time (ps)", "t_ms", "step", "frame"]
UNITS = {"µm": 1, "nm": 1e-3, "mm": 1e3}


def outcome(read, is_right):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = read()
        except ValueError:
            return "refused"
    if any(issubclass(warning.category, cd.ClusterdynWarning) for warning in caught):
        return "warned, right" if is_right(result) else "warned"
    return "right" if is_right(result) else "silently wrong"


def same(found, expected):
    return found.shape == expected.shape and np.allclose(found, expected, rtol=1e-6)


def random_table(rng):
    """The text of a table of features, its true values by name, and its interval."""
    clock, interval = rng.choice(CLOCKS), int(rng.integers(1, 50))
    names = rng.choice([n for n in NAMES if n != clock], rng.integers(1, 5), replace=False).tolist()
    n = int(rng.integers(20, 60))
    scales = 10.0 ** rng.integers(0, 4, len(names))
    truth = pd.DataFrame((rng.normal(3, 1, (n, len(names))) * scales).round(4), columns=names)
    table = truth.assign(**{clock: 100 + interval * np.arange(n)})
    parts = [table]
    if rng.random() < 0.5:  # a restart, before which the run had gone another way
        start, overlap = int(rng.integers(5, n - 8)), int(rng.integers(0, 6))
        parts = [table[: start + overlap].copy(), table[start:]]
        parts[0].loc[start:, names] += 1
    mark, separator = [("#! FIELDS ", " "), ("# ", " "), ("", ","), ("", "\t")][rng.integers(4)]
    text = ""
    for k, part in enumerate(parts):
        if " " in clock and separator == " ":
            part = part.rename(columns={clock: "time"})
        if k == 0 or (is_retitled := rng.random() < 0.7):
            order = rng.permutation(part.shape[1])
        if k == 0 or is_retitled:
            text += mark + separator.join(part.columns[order]) + "\n"
        text += part.iloc[:, order].to_csv(
            sep=separator, header=False, index=False, float_format="%.4f", lineterminator="\n"
        )
    return text, truth, interval


def is_table(runs, truth, interval):
    if sorted(runs.feature.values) != sorted(truth) or runs.interval != interval:
        return False
    return same(runs.sel(feature=list(truth)).values, truth.values[None])


def test_tables_with_random_names_orders_and_restarts(write):
    outcomes = []
    for rng in map(np.random.default_rng, range(300)):
        text, truth, interval = random_table(rng)
        read = partial(cd.read_features, write(text))
        outcomes.append(outcome(read, partial(is_table, truth=truth, interval=interval)))
    assert "silently wrong" not in outcomes
    assert np.mean([found.endswith("right") for found in outcomes]) > 0.95


def test_a_table_that_is_cut_anywhere_in_its_last_line(write):
    values = np.random.default_rng(0).normal(-5000, 50, (30, 2))
    for number in ("{:.4f}", "{!r}", "{:.6e}"):
        rows = [
            " ".join([str(t), *map(number.format, row)]) for t, row in enumerate(values.tolist())
        ]
        text = "\n".join(["# time a b", *rows])
        for cut in range(len(rows[-1])):
            read = partial(cd.read_features, write(text[: len(text) - cut]))
            found = outcome(read, lambda runs: same(runs.values[0], values[: runs.shape[1]]))
            assert found == "right" if cut == 0 else found != "silently wrong", (number, cut)


def test_a_dataframe_gets_the_roles_that_its_file_gets(write):
    for rng in map(np.random.default_rng, range(60)):
        names = rng.choice(NAMES, 3, replace=False)
        table = pd.DataFrame(rng.normal(size=(40, 3)), columns=names)
        table = table.assign(time=5 + np.arange(40) % 20 / 2, replica=np.arange(40) // 20)
        table = table.iloc[:, rng.permutation(5)]
        runs = cd.read_features(write(table.to_csv(index=False)))
        for data in (as_ensemble(form, admit_features=True) for form in (table, runs)):
            assert sorted(data.space.names) == sorted(names)
            assert (data.interval, data.starts.tolist()) == (0.5, [5, 5])
            assert_allclose(data.data.sel(feature=names), table[names].values.reshape(2, 20, 3))


def test_stacks_with_random_axes_and_units(tmp_path):
    outcomes = []
    for rng in map(np.random.default_rng, range(40)):
        axes = str(rng.choice(["TYX", "TZYX", "ZTYX", "ZYX"]))
        sizes = dict(zip("TZYX", rng.integers(5, 9, 4).tolist(), strict=True))
        values = rng.integers(1, 999, [sizes[a] for a in axes]).astype("u2")
        pixel, units = rng.integers(1, 5, 3) / 2, rng.choice(list(UNITS), 3).tolist()
        stated = {"axes": axes}
        for a, size, unit in zip("XYZ", pixel, units, strict=True):
            stated |= {f"PhysicalSize{a}": size / UNITS[unit], f"PhysicalSize{a}Unit": unit}
        tifffile.imwrite(path := tmp_path / "a.ome.tif", values, metadata=stated)
        truth = values.swapaxes(0, 1) if axes == "ZTYX" else values if "T" in axes else values[None]
        sides = np.array([sizes[a] * p for a, p in zip("XYZ", pixel, strict=True) if a in axes])

        def is_right(runs, truth=truth, sides=sides / UNITS[units[0]]):
            return same(runs.values[0], truth) and same(np.array(runs.length), sides)

        read = partial(cd.read_profiles, path, periodic=False, normalise=False)
        outcomes.append((axes, outcome(read, is_right)))
    assert set(outcomes) == {*((a, "right") for a in ("TYX", "TZYX", "ZTYX")), ("ZYX", "warned")}


VALUES = np.random.default_rng(0).normal(size=(30, 3)).round(3)
IN_RUNS = VALUES[:, :2].reshape(3, 10, 2)


def lines(form, head):
    return head + "".join(form.format(*row, t=2 * k, k=k) + "\n" for k, row in enumerate(VALUES))


def labelled(labels):
    return pd.DataFrame(VALUES[:, :2], columns=["a", "b"]).assign(who=labels).to_csv(index=False)


SETTINGS = (
    'ATF\t1.0\n2\t4\n"Mode=Episodic"\n"Comment="\n"Time (s)"\t"Trace #1"\t"Trace #2"\t"Trace #3"\n'
)
REMEDIES = {
    "a temperature": (lines("{0},{1},{2}", "T,a,b\n"), ["time"], VALUES[None]),
    "a depth": (lines("{t},{0},{1},{2}", "depth,a,b,c\n"), ["time"], VALUES[None]),
    "settings and sweeps": (
        lines("{t}\t{0}\t{1}\t{2}", SETTINGS),
        ["skip_rows", "dims"],
        VALUES.T[..., None],
    ),
    "a vector": (lines("{t} ( {0} , {1} , {2} )", "# step arrow\n"), ["columns"], VALUES[None]),
    "molecules": (labelled(np.arange(30) // 10), ["trajectory"], IN_RUNS),
    "residues in turn": (
        labelled(list("ABC") * 10),
        ["trajectory"],
        VALUES[:, :2].reshape(10, 3, 2).swapaxes(0, 1),
    ),
}


@pytest.mark.parametrize("name", REMEDIES)
def test_the_first_remedy_that_a_message_offers_works(write, name):
    text, arguments, expected = REMEDIES[name]
    given = {}
    for argument in arguments:
        with pytest.raises((ValueError, cd.ClusterdynWarning)) as caught:
            cd.read_features(write(text), **given)
        offer = re.search(rf"\b{argument}=(\(.*?\)|\[.*?\]|'.*?'|\w+)", str(caught.value))
        given[argument] = ast.literal_eval(offer[1])
    assert_allclose(cd.read_features(write(text), **given), expected)


def test_progress_and_wall_time_are_asked_about(write):
    head = '#"Progress (%)","Step","Time (ps)","Energy","Elapsed Time (s)","Time Remaining"\n'
    path = write(lines("{k}.5%,{k}00,{t},{0},{k}.{k},--", head))
    with pytest.raises(ValueError, match=r"'Time \(ps\)', 'Elapsed Time \(s\)' could each be"):
        cd.read_features(path)
    runs = cd.read_features(path, time="Time (ps)", columns=["Energy"])
    assert (runs.interval, runs.time_unit) == (2, "ps")
    assert_allclose(runs[0], VALUES[:, :1])


def test_an_age_runs_forwards_once_it_is_negated():
    table = pd.DataFrame({"age (yr)": 9000 - 20 * np.arange(30), "a": VALUES[:, 0]})
    with pytest.warns(cd.ClusterdynWarning, match="Negate one|the times fall"):
        cd.read_features(table)
    table["age (yr)"] *= -1
    for runs in (
        cd.read_features(table, time=0),
        cd.read_features(-table, time=False, interval=20, columns=["a"]) * -1,
    ):
        assert_allclose(runs[0], VALUES[:, :1])


def test_a_long_table_of_features_is_read_once_it_is_pivoted():
    long = pd.DataFrame(VALUES).rename_axis("time").reset_index().melt("time")
    with pytest.raises(ValueError, match="Pivot"):
        cd.read_features(long)
    wide = long.pivot(index="time", columns="variable", values="value")
    assert_allclose(cd.read_features(wide)[0], VALUES)


def test_a_second_clock_is_left_out_with_a_warning_or_kept_on_request():
    table = pd.DataFrame({"time": range(30), "days": np.exp(3 * VALUES[:, 0]).cumsum(), "a": 1.5})
    with pytest.raises(ValueError, match="'time', 'days' could each be the time"):
        cd.read_features(table)
    with pytest.warns(cd.ClusterdynWarning, match="left out column 'days'"):
        assert cd.read_features(table, time="time").shape == (1, 30, 1)
    assert_allclose(cd.read_features(table, columns=["days", "a"])[0], table.iloc[:, 1:])


def test_further_fields_are_left_out_with_a_warning(tmp_path, raw, density):
    np.savez(path := tmp_path / "a.npz", u=raw, v=-raw)
    with pytest.warns(cd.ClusterdynWarning, match="left out 'v'.*variable='u'"):
        cd.read_profiles(path, 4)
    assert_allclose(cd.read_profiles(path, 4, variable="u")[0], density)
    t, x = np.indices(raw.shape).reshape(2, -1)
    long = pd.DataFrame({"t": t, "x": x, "density": raw.ravel(), "speed": -raw.ravel()})
    with pytest.warns(cd.ClusterdynWarning, match="left out column 'speed'"):
        cd.read_profiles(long, 4)
    assert_allclose(cd.read_profiles(long, 4, columns=["density"])[0], density)
