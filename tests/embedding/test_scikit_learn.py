import numpy as np
import pytest
import xarray as xr
from sklearn.utils.estimator_checks import estimator_checks_generator

import clusterdyn as cd

#: Checks that ask for scikit-learn's own wording. We raise too, and name the argument.
WORDING = {
    "check_n_features_in_after_fitting",
    "check_estimators_empty_data_messages",
    "check_fit2d_1sample",
}
#: A single frame is valid input, and what is no real number is a TypeError.
BY_DESIGN = {"check_fit2d_predict1d"}
TYPE_ERRORS = {"check_complex_data", "check_dtype_object"}


@pytest.mark.filterwarnings("ignore::clusterdyn.ClusterdynWarning")
@pytest.mark.parametrize(
    ("estimator", "excused"),
    [
        (cd.DiffusionMap("euclidean", n_components=1), WORDING | BY_DESIGN | TYPE_ERRORS),
        (cd.VoronoiPartition(2), WORDING | BY_DESIGN),
        (cd.GridPartition(2), WORDING | BY_DESIGN),
    ],
    ids=["DiffusionMap", "VoronoiPartition", "GridPartition"],
)
def test_the_estimator_checks(estimator, excused):
    skipped = excused | {"check_array_api_input"}  # that one needs SciPy to be set up for it
    checks = [
        pair
        for pair in estimator_checks_generator(estimator)
        if pair[1].func.__name__ not in skipped
    ]
    assert len(checks) > 30
    for instance, check in checks:
        check(instance)


@pytest.mark.parametrize("space", [("x",), ("y", "x"), ("feature",)])
def test_a_dataarray_keeps_its_labels_if_asked(space):
    values = 1 + np.random.default_rng(0).random((2, 20, *[8] * len(space)))
    labels = {"trajectory": ["a", "b"], "time": 100 + np.arange(20) / 2}
    attrs = {"x": {"length": 1.0}, "y": {"length": [1.0, 1.0]}, "feature": {}}[space[0]]
    runs = xr.DataArray(values, labels, ("trajectory", "time", *space), attrs=attrs)
    dmap = cd.DiffusionMap("l2" if attrs else "euclidean")
    plain = dmap.fit_transform(runs)
    assert type(plain) is np.ndarray  # released programs mask and reshape it
    expected = xr.DataArray(plain, {**labels, "component": [1, 2]})
    xr.testing.assert_equal(dmap.set_output(transform="xarray").fit_transform(runs), expected)
    xr.testing.assert_allclose(dmap.transform(runs[1, 3]), expected[1, 3])
