"""The search and `analyse` on a long recording, beside one pass of deeptime's tools."""

from functools import partial

import numpy as np
from tests.benchmark.timing import in_fresh_process, seconds

import clusterdyn as cd
from clusterdyn.verdict.known_answers.parts import on_ring, states, well
from clusterdyn.verdict.known_answers.with_states import SWITCH

N_RUNS = 28


def measure() -> dict[str, list[dict[str, object]]]:
    rows: list[dict[str, object]] = []
    for kind, n_frames in (("switch", 2500), ("switch", 10_000), ("one well", 10_000)):
        (search, whole, theirs), peak = in_fresh_process(_times, kind, n_frames)
        row = {"data": kind, "frames": N_RUNS * n_frames, "deeptime s": theirs}
        row |= {"search s": search, "search ratio": search / theirs}
        rows.append({**row, "analyse s": whole, "ratio": whole / theirs, "peak MB": peak})
    return {"long recordings": rows}


def _times(kind: str, n_frames: int) -> tuple[float, float, float]:
    rng, shape = np.random.default_rng(0), (N_RUNS, n_frames)
    if kind == "switch":
        state = states(rng, SWITCH, shape)
        runs = on_ring(rng, {1: 1 - state, 2: state})
    else:
        runs = on_ring(rng, {1: 1 + 0.25 * well(rng, 25, shape)})
    cd.analyse(runs[:4, :500])  # imports, and loads or compiles the kernels
    passes = [seconds(partial(_one_pass, runs.values)) for _ in range(4)]
    search, whole = (seconds(partial(f, runs)) for f in (cd.detect_metastability, cd.analyse))
    return search, whole, float(np.median(passes[1:]))


def _one_pass(values: np.ndarray) -> None:
    """With every choice given: Fourier moduli, four coordinates, twenty states, a lag of 2."""
    from deeptime.clustering import KMeans
    from deeptime.decomposition import VAMP
    from deeptime.markov.msm import MaximumLikelihoodMSM

    moduli = np.abs(np.fft.rfft(values))[..., 1:]
    slow = VAMP(lagtime=2, dim=4).fit(list(moduli)).fetch_model().transform(moduli)
    points = slow.reshape(-1, slow.shape[-1])
    cells = KMeans(20, max_iter=50, fixed_seed=0).fit(points[::10].copy()).fetch_model()
    labels = cells.transform(points).reshape(len(values), -1)
    MaximumLikelihoodMSM(lagtime=2).fit_fetch(list(labels))
