from tests.reduction.conftest import draw, reduced, runs, truth

__all__ = ["draw", "reduced", "runs", "truth"]
