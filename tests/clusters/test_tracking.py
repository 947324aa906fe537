"""Tracks and events, on scripted films and on particles whose identities tell the truth."""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import clusterdyn as cd

pytestmark = pytest.mark.filterwarnings("error")

SIDE, N_FRAMES = 6.0, 40
RISING = np.linspace(0, 1, N_FRAMES)


def film(clusters, ndim=1, periodic=True, shift=0.0):
    """Gaussian clusters, each a pair (mass, x) of numbers or of values for each frame."""
    x = cd.cell_centres(SIDE, {1: 256, 2: 64, 3: 32}[ndim])
    width, frames = {1: 0.06, 2: 0.15, 3: 0.2}[ndim], 0
    for mass, place in clusters:
        apart = x - np.broadcast_to(place + shift, N_FRAMES)[:, None]
        apart = (apart + SIDE / 2) % SIDE - SIDE / 2 if periodic else apart
        shape = np.exp(-0.5 * (apart / width) ** 2)
        shape *= np.broadcast_to(mass, N_FRAMES)[:, None] / shape.sum(axis=1, keepdims=True)
        frames = frames + shape
    for _ in range(ndim - 1):
        frames = np.einsum("y,t...->ty...", np.exp(-0.5 * ((x - 1) / width) ** 2), frames)
    attrs = {"length": [SIDE] * ndim if ndim > 1 else SIDE, "periodic": [periodic] * ndim}
    coords = {"time": 100 + 0.5 * np.arange(N_FRAMES), "x": x}
    return xr.DataArray(frames, coords, ("time", *"zyx"[-ndim:]), attrs=attrs)


def collision():
    gap = np.maximum(1.8 - 2.6 * RISING, 0)
    return [(0.4, -gap / 3), (0.2, 2 * gap / 3), (0.4, -2.2)]


def evaporation():
    fading = np.maximum(0.3 - 0.4 * RISING, 0)
    return [(0.5 - fading / 2, -2.0), (fading, 0.0), (0.5 - fading / 2, 1.8)]


def backwards(frames):
    return frames.copy(data=frames.values[::-1])


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize(("periodic", "shift"), [(True, 0), (True, 2.9), (False, -0.5)])
@pytest.mark.parametrize(
    ("script", "forwards", "reverse"),
    [(collision, "collision", "split"), (evaporation, "evaporation", "birth")],
)
def test_each_kind_of_event(script, forwards, reverse, periodic, shift, ndim):
    frames = film(script(), ndim, periodic, shift)
    tracks = cd.track_clusters(frames)
    assert tracks.events.kind.tolist() == [forwards]
    assert cd.track_clusters(backwards(frames)).events.kind.tolist() == [reverse]
    assert list(tracks.table) == ["trajectory", "time", "cluster", "mass", *"xyz"[:ndim]]

    (event,) = tracks.events.itertuples()
    lives = tracks.table.groupby("cluster").agg({"time": "max", "mass": "first"})
    assert len(lives) == 3
    assert event.cluster == lives.mass.idxmin()
    assert event.time == lives.time[event.cluster] + 0.5
    if forwards == "collision":
        assert tracks.table.query(f"cluster == {event.partner}").mass.iloc[-1] > 0.55
    else:
        assert event.partner is pd.NA


@pytest.mark.parametrize("seed", range(10))
def test_random_walkers_keep_their_identities_over_seams_and_absent_frames(seed):
    rng = np.random.default_rng(seed)
    masses = rng.permutation([0.15, 0.22, 0.28, 0.35])
    paths = 1.5 * np.arange(4)[:, None] + 8 * RISING + rng.normal(0, 0.03, (4, N_FRAMES))
    frames = film(zip(masses, paths, strict=True))
    absent = rng.choice(np.arange(0, N_FRAMES, 3), 6, replace=False)
    frames[absent] = np.nan
    tracks = cd.track_clusters(frames)
    assert tracks.events.empty
    assert set(tracks.table.time) == set(np.delete(frames.time.values, absent))
    for _, track in tracks.table.groupby("cluster"):
        which = np.abs(masses - track.mass.mean() - 0.015).argmin()
        error = track.x - np.delete(paths[which], absent)
        np.testing.assert_allclose((error + 3) % SIDE - 3, 0, atol=0.02)


def test_clusters_at_opposite_walls_do_not_meet():
    outwards = np.minimum(1 + 3 * RISING, 2.97)
    script = [(0.5, outwards), (0.5, -outwards)]
    assert cd.track_clusters(film(script, periodic=False)).events.empty
    assert cd.track_clusters(film(script)).events.kind.tolist() == ["collision"]


def test_an_event_behind_absent_frames_gets_the_next_present_time():
    frames = film(evaporation())
    time = cd.track_clusters(frames).events.time[0]
    frames.loc[time : time + 2] = np.nan
    assert cd.track_clusters(frames).events.time.tolist() == [time + 2.5]


@pytest.mark.parametrize("seed", range(10))
def test_a_cluster_that_flickers_at_the_threshold_stays_one(seed):
    light = np.random.default_rng(seed).normal(0.072, 0.012, N_FRAMES)
    frames = film([(1 - light, -1.0), (light, 1.5)])
    assert np.count_nonzero(np.diff(cd.count_clusters(frames))) > 5
    tracks = cd.track_clusters(frames)
    assert (tracks.table.cluster.nunique(), len(tracks.events)) == (2, 0)


def test_memory_bridges_frames_in_which_a_cluster_is_missed():
    light = np.where((RISING > 0.4) & (RISING < 0.5), 0, 0.09)
    frames = film([(1 - light, -1.0), (light, 1.5)])
    assert cd.track_clusters(frames).events.empty
    assert cd.track_clusters(frames, memory=2).events.kind.tolist() == ["evaporation", "birth"]


def test_a_valley_that_opens_for_single_frames_splits_nothing():
    half = np.where(np.arange(N_FRAMES) % 4 == 2, 0.2, 0.12)
    frames = film([(0.5, -half), (0.5, half)])
    assert set(cd.count_clusters(frames)) == {1, 2}
    tracks = cd.track_clusters(frames)
    assert (len(tracks.table), len(tracks.events)) == (N_FRAMES, 0)
    np.testing.assert_allclose(tracks.table[["mass", "x"]], [[1, 0]] * N_FRAMES, atol=0.03)


@pytest.mark.parametrize(
    ("script", "kind"), [(collision, "collision"), (evaporation, "evaporation")]
)
def test_frames_that_are_too_far_apart_are_called_so(script, kind):
    with pytest.warns(cd.ClusterdynWarning, match="19.5 apart cannot tell .* 1 of 1 events"):
        events = cd.track_clusters(film(script())[::39]).events
    assert (events.kind.tolist(), events.ambiguous.tolist()) == ([kind], [True])


def test_a_crowd_is_followed():
    x, fading = cd.cell_centres(40.0, 2048), np.maximum(1 - 1.4 * RISING, 0)[:, None]
    peaks = np.exp(-100 * ((x % 1) - 0.5) ** 2) * np.where((x > 3) & (x < 4), fading, 1)
    tracks = cd.track_clusters(peaks, 40.0)
    assert tracks.table.cluster.nunique() == 40
    assert (tracks.events.kind.tolist(), tracks.events.x.round(1).tolist()) == (
        ["evaporation"],
        [3.5],
    )


def test_trajectories_keep_their_labels_and_do_not_affect_each_other():
    parts = [film(collision()), film(evaporation())]
    both = cd.track_clusters(xr.concat(parts, pd.Index([7, 3], name="trajectory")))
    for label, part in zip([7, 3], parts, strict=True):
        own = both.table[both.table.trajectory == label].reset_index(drop=True)
        pd.testing.assert_frame_equal(own, cd.track_clusters(part).table.assign(trajectory=label))
    assert "6 clusters" in repr(both)


def test_films_with_no_cluster_and_with_no_density():
    tracks = cd.track_clusters(np.ones((5, 32)), 1.0)
    assert tracks.table.empty
    assert list(tracks.events)[:3] == ["trajectory", "time", "kind"]
    frames = film(collision())
    with pytest.raises(ValueError, match="no density"):
        cd.track_clusters(frames - frames.mean("x"), SIDE)
    frames[3] = 0
    with pytest.warns(cd.ClusterdynWarning, match="1 frames are empty"):
        cd.track_clusters(frames)
    with pytest.raises(ValueError, match="features"):
        cd.track_clusters(xr.DataArray(np.eye(3), dims=("time", "feature")))


def test_the_events_of_particles_are_what_their_identities_show():
    system, interval = replace(cd.examples.MORSE, n_particles=600), 0.5
    places = cd.simulate_particles(system, 32, 50, interval, keep="positions", dt=2e-3).values
    profiles = cd.profiles_from_positions(places, 5.0)
    with cd.runtime.messages.quiet():
        events = cd.track_clusters(profiles, 5.0, interval).events.query("5 < time <= 46")
    centres, right = cd.find_clusters(profiles, 5.0).positions, []
    for event in events.itertuples():
        run, frame = event.trajectory, round(event.time / interval)
        members = np.abs((places[run, frame - 1] - event.x + 2.5) % 5 - 2.5) < 0.15
        apart = (places[run, frame + 6, members, None] - centres[run, frame + 6] + 2.5) % 5 - 2.5
        together = np.bincount(np.nanargmin(np.abs(apart), axis=1)).max() > 0.95 * members.sum()
        right.append(event.kind == ("collision" if together else "evaporation"))
    assert events.kind.value_counts()[["collision", "evaporation"]].min() >= 5
    assert np.mean(right) >= 0.95
    # No loss is missed or made up, but for those that are under way at either end.
    counts = cd.count_clusters(profiles).sum(axis=0)
    assert len(events) == pytest.approx(counts[10] - counts[92], abs=4)


def test_the_plot_breaks_tracks_at_the_seam_and_marks_the_event():
    frames = film(collision(), shift=2.5)
    tracks = cd.track_clusters(frames)
    ax = cd.plots.plot_tracks(tracks, frames)
    *lines, mark = ax.lines
    assert len(lines) == 3
    assert max(np.nanmax(np.abs(np.diff(line.get_ydata()))) for line in lines) < 0.5
    assert (mark.get_label(), *mark.get_xdata()) == ("collision", tracks.events.time[0])
    plt.close(ax.figure)
