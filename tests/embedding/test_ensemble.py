from pathlib import Path

import numpy as np
import pytest
import zarr

import clusterdyn as cd
from clusterdyn.embedding import ensemble as embedding
from clusterdyn.runtime import memory

pytestmark = pytest.mark.filterwarnings("error")

STORE = Path(__file__).parents[1] / "fixtures" / "store_v1.zarr"


@pytest.fixture(scope="module")
def runs():
    return cd.open_store(STORE).load()


@pytest.fixture(scope="module")
def dmap(runs):
    return cd.DiffusionMap().fit(runs)


@pytest.mark.parametrize("frames_per_chunk", [4, 30, 2048])
def test_chunks_change_nothing(runs, dmap, monkeypatch, frames_per_chunk):
    monkeypatch.setattr(embedding, "_FRAMES_PER_CHUNK", frames_per_chunk)
    found = cd.embed(runs, dmap)
    assert np.array_equal(found.coordinates, dmap.transform(runs))
    assert np.array_equal(found.n_clusters, cd.count_clusters(runs))


def test_an_unfitted_map_is_copied(runs):
    given = cd.DiffusionMap("wasserstein")
    assert len(cd.embed(runs, given, n_training=50).diffusion_map.embedding_) == 50
    assert not hasattr(given, "eigenvalues_")
    with pytest.raises(TypeError, match="must be a DiffusionMap"):
        cd.embed(runs, "wasserstein")


def test_reduce_streams_a_store(runs, monkeypatch):
    expected = cd.reduce(runs, reversible=False).labels
    original, sizes = zarr.Array.get_orthogonal_selection, []

    def record(array, *arguments, **options):
        sizes.append(np.size(values := original(array, *arguments, **options)))
        return values

    monkeypatch.setattr(zarr.Array, "get_orthogonal_selection", record)
    monkeypatch.setattr(zarr.Array, "get_basic_selection", record)
    monkeypatch.setattr(embedding, "_FRAMES_PER_CHUNK", 30)
    assert np.array_equal(cd.reduce(STORE, reversible=False).labels, expected)
    assert max(sizes) == runs[:16].size < runs.size  # one chunk of the store


def test_a_stored_embedding_is_reused_even_with_absent_frames(runs, dmap, tmp_path, monkeypatch):
    store, gappy = tmp_path / "embedding.zarr", runs.copy()
    gappy[3, 4] = np.nan
    expected = cd.embed(gappy, dmap, store=store)
    monkeypatch.setattr(embedding, "_describe", None)
    np.testing.assert_equal(vars(cd.embed(gappy, dmap, store=store)), vars(expected))
    with pytest.raises(ValueError, match="profiles is"):
        cd.embed(runs, dmap, store=store)
    with pytest.raises(ValueError, match="shape is"):
        cd.embed(gappy.values.reshape(10, 18, 24), dmap, store=store)
    with pytest.raises(ValueError, match="diffusion_map is"):
        cd.embed(gappy, cd.DiffusionMap(epsilon=9), store=store)


def test_an_embedding_that_cannot_fit_is_refused(runs, dmap, monkeypatch):
    monkeypatch.setattr(memory, "_headroom", lambda: [1000])
    monkeypatch.setattr(memory, "_NEGLIGIBLE", 0)
    with pytest.raises(ValueError, match=r"B of memory.*thin the frames"):
        cd.embed(runs, dmap)


def test_a_subclass_stays_itself(runs):
    class Smoothed(cd.DiffusionMap):
        def __init__(self, width=2):
            super().__init__()
            self.width = width

    found = cd.embed(runs, Smoothed(3)).diffusion_map
    assert (type(found), found.width) == (Smoothed, 3)


def test_more_training_frames_than_there_are_means_all_until_the_map_refuses(runs):
    assert len(cd.embed(runs, n_training=10**12).diffusion_map.embedding_) == runs[..., 0].size
    with pytest.raises(ValueError, match="use 10,000 or fewer"):
        cd.embed(np.ones((2, 6000, 4)), length=1.0, n_training=10**12)
