import matplotlib.pyplot as plt
import numpy as np
import pytest

import clusterdyn as cd
from clusterdyn import plots


@pytest.fixture(scope="module")
def runs():
    return cd.simulate_spde(cd.examples.MULTICHROMATIC, 16, 60, n_cells=64, dt=0.01)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("partition", ["grid", "voronoi"])
def test_every_frame_lies_on_the_colour_of_its_own_state(runs, partition):
    reduced = cd.reduce(runs, partition=partition, reversible=False)
    mesh = plots.plot_states(reduced, reduced.model.states).collections[0]
    corners = mesh.get_coordinates()
    points = reduced.embedding.coordinates.reshape(-1, 2)
    columns = np.searchsorted(corners[0, :, 0], points[:, 0]) - 1
    rows = np.searchsorted(corners[:, 0, 1], points[:, 1]) - 1
    drawn = mesh.get_array().filled(-1)[rows, columns]
    assert np.mean(drawn == reduced.labels.ravel()) > 0.9  # the rest share a pixel with a border


def test_only_states_that_were_left_get_an_arrow(runs):
    reduced = cd.reduce(runs, n_states=3)
    before, after = reduced.labels[:, :-1], reduced.labels[:, 1:]
    assert len(plots.plot_transitions(reduced).patches) == len(set(before[before != after])) == 2


def test_space_time_plot_shows_the_values_unchanged_on_the_given_axes(runs):
    ax = plt.subplots()[1]
    assert plots.plot_space_time(runs[0], ax=ax) is ax
    np.testing.assert_array_equal(ax.collections[0].get_array(), runs[0].T)
    with pytest.raises(ValueError, match=r"runs\[0\]"):
        plots.plot_space_time(runs)


def test_embedding_plot_draws_each_present_point_once():
    points = np.array([[0, 1], [np.nan, np.nan], [2, 3], [4, 5.0]])
    ax = plots.plot_embedding(points, [1, -1, 1, 7])
    drawn = {dots.get_label(): dots.get_offsets().tolist() for dots in ax.collections}
    assert drawn == {"1 cluster": [[0, 1], [2, 3]], "5 or more": [[4, 5]]}
