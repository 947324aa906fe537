import numpy as np
import pytest
from deeptime.markov.msm import MaximumLikelihoodMSM

import clusterdyn as cd

LABELS = cd.MarkovModel([[0.9, 0.1, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]], states=[2, 5, 9]).simulate(
    2000, 2
)


@pytest.mark.parametrize(("lag", "interval"), [(1, 1.0), (3, 0.5), (4, 0.1), (2, 20.0)])
def test_the_lag_and_the_labels_survive_the_way_there_and_back(lag, interval):
    ours = cd.estimate_markov_model(LABELS, lag, interval)
    theirs = ours.to_deeptime()
    assert theirs.lagtime == lag
    np.testing.assert_allclose(theirs.timescales() * interval, ours.timescales())
    assert theirs.mfpt(0, 2) * interval == pytest.approx(ours.mfpt(2, 9))
    back = cd.MarkovModel.from_deeptime(theirs, interval=interval)
    assert (back.lag_time, back.states.tolist()) == (ours.lag_time, [2, 5, 9])
    np.testing.assert_array_equal(back.counts, ours.counts)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_model_that_deeptime_has_estimated(sparse):
    estimator = MaximumLikelihoodMSM(lagtime=3, reversible=False, sparse=sparse)
    theirs = estimator.fit_fetch(LABELS // 4)
    ours = cd.estimate_markov_model(LABELS // 4, 3, 0.5, reversible=False)
    found = cd.MarkovModel.from_deeptime(theirs, interval=0.5)
    np.testing.assert_allclose(found.timescales(), ours.timescales())
    with pytest.raises(TypeError, match="fetch_model"):
        cd.MarkovModel.from_deeptime(estimator)


def test_labels_without_counts_are_not_lost_in_silence():
    with pytest.warns(cd.ClusterdynWarning, match="numbers the states"):
        assert cd.MarkovModel(np.eye(2)[::-1], 2, states=[4, 7]).to_deeptime().lagtime == 2
