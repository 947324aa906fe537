"""Observables of a frame, among which slow ones are looked for: its shape, position or motion."""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from clusterdyn.domain.features import Features, Space
from clusterdyn.domain.grid import Frames

Observables = NDArray[np.floating]  # (..., time, k); NaN for an absent frame

# What the models of format version 3 imply, as they do not store these.
_WAVENUMBERS = {1: 32, 2: 4, 3: 2}  # by the number of axes
_TURNING_FEATURES = 6


def views_of(space: Space) -> tuple[str, ...]:
    """The kinds of observable, in the order in which they are tried."""
    if isinstance(space, Features):
        return "value", "motion"
    return "shape", "position", "motion", "mass"


def condensed(
    frames: Frames, space: Space, max_wavenumber: int | None = None
) -> NDArray[np.inexact]:
    """All that :func:`observe` needs: the features, or a profile's long Fourier modes zₖ.

    The mean z₀ comes first. An angle gives its cosine and sine.
    """
    if isinstance(space, Features):
        return space.on_circles(frames)
    most = max_wavenumber or _WAVENUMBERS[len(space.shape)]
    # With a margin beyond the walls, what lies at one is not taken to be near the other.
    shape = space.shape if space.is_view else space.unwrapped.shape
    signed = [np.fft.fftfreq(n, 1 / n) for n in shape[:-1]]
    crests = np.meshgrid(*signed, np.arange(shape[-1] // 2 + 1), indexing="ij")
    # The wave -k repeats k, so keep the one whose last crests that are not 0 are positive.
    sign = sum(np.sign(along) * 2**k for k, along in enumerate(crests))
    kept = (np.abs(crests).max(axis=0) <= most) & (sign >= 0)
    return scipy.fft.rfftn(frames, shape, space.axes, norm="forward")[..., kept]


def observe(
    values: NDArray[np.inexact], view: str, relative: bool, turning: Sequence[int] | None = None
) -> Observables:
    """One view of :func:`condensed` frames (..., time, k). ``relative`` divides by the mass.

    ``turning`` are the features whose rotation the view "motion" sees; by default the first few.
    """
    if not np.iscomplexobj(values):
        return _motion_of_features(values.real, turning) if view == "motion" else values.real
    mass = values[..., :1].real
    if view == "mass":
        return mass
    modes = values[..., 1:] / np.where(mass > 0, mass, 1) if relative else values[..., 1:]
    if view == "shape":
        return np.abs(modes)
    if view == "position":
        # At unit length: a wandering pattern whose height swings would cross the outer levels more
        # often than the middle one, like a switch of place.
        size = np.linalg.norm(modes, axis=-1, keepdims=True)
        return np.concatenate([modes.real, modes.imag], axis=-1) / np.where(size > 0, size, 1)
    before, after = _neighbours(modes)
    return (after * before.conj()).imag


def _motion_of_features(values: Observables, turning: Sequence[int] | None) -> Observables:
    """Each feature's step, and the area that each pair of a few features sweeps out."""
    before, after = _neighbours(values.astype(float))
    chosen = np.arange(values.shape[-1])[:_TURNING_FEATURES] if turning is None else turning
    first, second = (np.array(chosen, int)[k] for k in np.triu_indices(len(chosen), 1))
    areas = before[..., first] * after[..., second] - before[..., second] * after[..., first]
    return np.concatenate([after - before, areas], axis=-1)


def _neighbours(values: NDArray[np.inexact]) -> tuple[NDArray[np.inexact], NDArray[np.inexact]]:
    """The frames before and after the step into each frame; without one, the step out of it."""
    if values.ndim < 2 or values.shape[-2] < 2:
        raise ValueError(
            "this model tells its states by their motion, which one frame does not show; "
            "pass consecutive frames"
        )
    blank = np.full_like(values[..., :1, :], np.nan)
    previous = np.concatenate([blank, values[..., :-1, :]], axis=-2)
    following = np.concatenate([values[..., 1:, :], blank], axis=-2)
    is_first = np.isnan(previous) | np.isnan(values)
    following = np.where(np.isnan(following), values, following)
    return np.where(is_first, values, previous), np.where(is_first, following, values)
