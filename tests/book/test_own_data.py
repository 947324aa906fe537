import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import clusterdyn as cd
from clusterdyn.domain.grid import Grid
from clusterdyn.plots import plot_space_time
from clusterdyn.verdict.report import set_timescales
from clusterdyn_book.report import own_figures, own_files

X = 2 * np.pi * np.arange(24) / 24


def labelled(values):
    values = np.reshape(values, (-1, *np.shape(values)[-2:])).astype(float)
    return Grid.of(1.0, values.shape[-1]).label(values, 1.0, {})


def noisy(n_clusters, sharpness=2.0):
    shapes = np.exp(np.reshape(sharpness, (-1, 1)) * np.cos(np.reshape(n_clusters, (-1, 1)) * X))
    counts = np.random.default_rng(1).poisson(500 * shapes / shapes.sum(axis=1, keepdims=True))
    return labelled(counts / counts.mean(axis=1, keepdims=True))


def switches(n_frames, chance):
    return 1 + np.cumsum(np.random.default_rng(0).random(n_frames) < chance) % 2


def analyse(runs, **settings):
    return cd.analyse(runs, **{"n_training": 100, "n_resamples": 20, **settings})


def test_the_example_gives_back_its_chain_and_is_saved(tmp_path):
    runs = cd.read_profiles(own_files.write_example(tmp_path))
    found = analyse(runs, n_components=2, n_states=10, lag=1)
    times = set_timescales(found.reduced, found.metastable, 20, 0)
    saved = own_files.save_results(tmp_path, found, times)
    assert {path.name for path in tmp_path.iterdir()} == {*saved, "own_data_example.csv"}

    chain, table = own_files.EXAMPLE_CHAIN, pd.read_csv(tmp_path / "own_data_timescales.csv")
    stays = chain.lag_time / (1 - chain.transition_matrix.diagonal())
    low, high = table.low[:2], table.high[:2]  # a hundred jumps leave a wide interval
    assert ((low < chain.timescales()) & (chain.timescales() < high) & (high < 3 * low)).all()
    np.testing.assert_allclose(np.sort(table.estimate[2:]), np.sort(stays), rtol=0.3)
    frames = pd.read_csv(tmp_path / "own_data_frames.csv")
    states = cd.load_model(tmp_path / "own_data_model.npz").predict(runs[1, :50])
    np.testing.assert_array_equal(frames.state[frames.trajectory == 1][:50], states)


def test_the_true_clusters_are_those_of_the_example_file(tmp_path):
    runs = cd.read_profiles(own_files.write_example(tmp_path)).fillna(0)
    amplitudes = np.abs(np.fft.rfft(runs.values))[..., :4] * [0, 1, 1, 1]
    np.testing.assert_array_equal(own_files.example_clusters(), amplitudes.argmax(axis=-1))


def test_the_runs_to_play_are_those_in_which_the_set_changes():
    in_set = np.ones((4, 1000), int)
    in_set[1, 700:] = 2
    in_set[2, 650:750] = 2
    in_set[3, ::2] = 0  # a gap is no change
    rows, stretch = own_figures.eventful(in_set, 200)
    assert rows.tolist() == [2, 1]
    assert 550 <= stretch.start < 650
    assert stretch.stop - stretch.start == 201
    assert own_figures.eventful(in_set, np.inf)[1] == slice(0, 1000)
    assert own_figures.eventful(in_set[[0, 3]], 200)[0].tolist() == [0, 1]


def test_a_few_fish_in_a_ring_tank_are_drawn_at_their_angles():
    angles = np.array([3.0, 3.1, -3.1]) + np.zeros((2, 1))
    runs = cd.read_particles(np.dstack([np.cos(angles), np.sin(angles)]), centre=(0, 0))
    fig = own_figures.typical_frames(runs, list(runs[0]), np.array([[1, 2]]))
    ticks, curve = fig.axes[0].lines
    assert fig.axes[0].get_xlabel() == "angle (rad)"
    np.testing.assert_allclose(ticks.get_xdata(), [-3.1, 3.0, 3.1], atol=0.02)
    assert curve.get_ydata().mean() * 2 * np.pi == pytest.approx(1)
    assert curve.get_ydata()[0] == pytest.approx(curve.get_ydata()[-1], rel=0.1)  # the ends meet
    assert own_figures.blur(noisy([1, 2])) == 0
    plt.close(fig)


def test_a_signed_field_is_drawn_unclipped():
    runs = noisy(switches(300, 0.05)) - 1  # its peaks are far higher than its troughs are deep
    ax = plot_space_time(runs[0])
    assert ax.collections[0].norm.vmin == runs.min()
    plt.close(ax.figure)


def test_options_are_read_from_text():
    text = (
        "time=Time (s) decimal=, separator=' ' dims=x,time centre=1,2.5 position=1e3 header=false"
    )
    assert own_files.reader_options("options", text) == {
        "time": "Time (s)",
        "decimal": ",",
        "separator": " ",
        "dims": ["x", "time"],
        "centre": (1, 2.5),
        "position": "1e3",
        "header": False,
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("degrees", "name=value"),
        ("time=a time=b", "once"),
        ("tiem=a", "did you mean 'time'"),
        ("angles=degrees", "content=particles"),
    ],
)
def test_a_wrong_option_is_named(text, message):
    with pytest.raises(ValueError, match=message):
        own_files.check_options(own_files.reader_options("options", text), "profiles")


def test_a_colour_bar_marks_that_larger_values_saturate():
    ax = plot_space_time(labelled([[-0.01, 1.2], [0.5, 0.7]])[0])
    mesh = ax.collections[0]
    assert mesh.norm(1.5) > mesh.norm(1.2) > 1 > mesh.norm(0.7)
    assert mesh.colorbar.extend == "max"
    np.testing.assert_array_equal(mesh.to_rgba(-0.01), mesh.to_rgba(0.0))
    plt.close(ax.figure)
