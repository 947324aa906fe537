import numpy as np
import pytest

from clusterdyn import checks


@pytest.mark.parametrize("check", [checks.finite, checks.positive, checks.integer])
def test_numbers(check):
    assert [check("n", value) for value in (3, 3.0, np.int8(3), np.float32(3))] == [3] * 4
    for value in (True, "3", None, [3], 3j):
        with pytest.raises(TypeError, match="n must be"):
            check("n", value)
    for value in (np.nan, np.inf):
        with pytest.raises(ValueError, match="n must be finite"):
            check("n", value)


def test_multiples_forgive_rounding_only():
    assert checks.multiple("a", 0.3, "b", 0.1) == 3
    with pytest.raises(ValueError, match=r"try 0\.1$"):
        checks.multiple("a", 0.01, "b", 0.1)


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "_CONTAINER_LIMIT", limit := tmp_path / "memory.max")
    limit.write_text("max\n")
    checks.fits_in_memory("this", 2000, "ask for less")
    limit.write_text("1000\n")
    with pytest.raises(ValueError, match=r"this needs .* ask for less"):
        checks.fits_in_memory("this", 2000, "ask for less")
