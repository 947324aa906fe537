import numpy as np
import pytest

from clusterdyn.kernels import noise
from clusterdyn.simulation.plan import Streams


def draws(seed, first, count):
    numbers = np.empty((count, 16), np.float32)
    noise.fill(Streams.of(seed, range(first, first + 16)).state, numbers)
    return numbers.astype(float)


def test_the_shape_has_five_gaussian_moments():
    u, weights = np.polynomial.legendre.leggauss(12)
    shaped = noise.LINEAR * u + noise.CUBIC * u**3
    assert [weights @ shaped**k / 2 for k in range(1, 6)] == pytest.approx([0, 1, 0, 3, 0])


def test_the_draws_have_them_too():
    numbers = draws(0, 0, 2**15).ravel()
    for k, expected in enumerate([0, 1, 0, 3, 0], start=1):
        powers = numbers**k
        assert abs(powers.mean() - expected) < 4 * powers.std() / len(powers) ** 0.5


def test_a_lane_is_xoshiro128_plus():
    s = Streams.of(3, range(16)).state[:, 5].tolist()
    for found in draws(3, 0, 50)[:, 5]:
        u = ((s[0] + s[3] + 2**31) % 2**32 - 2**31) / 2**31
        assert found == pytest.approx(noise.LINEAR * u + noise.CUBIC * u**3, rel=1e-5)
        shifted = (s[1] << 9) % 2**32
        for target, source in [(2, 0), (3, 1), (1, 2), (0, 3)]:
            s[target] ^= s[source]
        s[2] ^= shifted
        s[3] = (s[3] << 11 | s[3] >> 21) % 2**32


@pytest.mark.parametrize("power", [1, 2])
def test_independence_across_cells_steps_trajectories_and_seeds(power):
    n = 2**14
    numbers = np.hstack([draws(0, 0, n), draws(0, 16, n), draws(1, 0, n)]) ** power
    numbers = (numbers - numbers.mean(axis=0)) / numbers.std(axis=0)
    between_streams = (numbers.T @ numbers)[np.triu_indices(48, 1)] / n**0.5
    # A stream runs through the cells of one step, then of the next: every lag is looked at.
    spectrum = (np.abs(np.fft.rfft(numbers, axis=0)) ** 2).sum(axis=1)
    within_streams = np.fft.irfft(spectrum)[1 : n // 2] / numbers.size**0.5
    for scores in (between_streams, within_streams):
        assert np.abs(scores).max() < 5
        assert scores.std() == pytest.approx(1, abs=0.1)
