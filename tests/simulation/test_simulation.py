import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import regression
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso, LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from skods import MultiSplitDantzigSelector, OrderedDantzigSelector, simulate_fdr


def test_simulation_counts_correctly():
    X, _ = regression(50, 20)
    X[:, 0] = 1.0
    result = simulate_fdr(lambda X, y: np.arange(20) > 0, X, n_signals=4, n_repeats=50)
    assert (result.fdr, result.power, result.power_se) == (pytest.approx(15 / 19), 1, 0)
    null = simulate_fdr(lambda X, y: np.arange(20) < (y[0] > 0), X, n_signals=0, random_state=0)
    assert null.fdr_se == pytest.approx(np.sqrt(null.fdr * (1 - null.fdr) / 99))
    assert np.isnan(null.power)


def test_planted_signal_has_the_stated_size():
    X, _ = regression(50, 20)
    norms = []

    def record(X, y):
        norms.append(np.linalg.norm(y))
        return np.zeros(20, bool)

    options = {"n_signals": 1, "amplitude": 3, "noise": lambda rng, n: np.zeros(n)}
    simulate_fdr(record, 1000 * X + 5, n_repeats=3, **options)
    assert_allclose(norms, 3 * np.sqrt(2 * np.log(20)))


@pytest.mark.parametrize(
    "selector",
    [
        Lasso(0.3),
        make_pipeline(SelectKBest(f_regression, k=8), OrderedDantzigSelector(), LinearRegression()),
        GridSearchCV(OrderedDantzigSelector(), {"fdr": [0.1, 0.2]}, cv=2),
        MultiSplitDantzigSelector(n_splits=3),
    ],
)
def test_simulation_takes_any_selector_and_repeats(selector):
    X, _ = regression(100, 20)
    options = {"n_signals": 2, "amplitude": 4, "n_repeats": 4, "noise": "student"}
    one, two = (simulate_fdr(selector, X, n_jobs=n, random_state=0, **options) for n in (1, 2))
    assert one.power > 0.8
    assert_array_equal(one.false_discovery_proportions, two.false_discovery_proportions)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"selector": Lasso}, "estimator instance"),
        ({"selector": lambda X, y: [0, 3]}, "mask over all 15"),
        ({"n_signals": 16}, "n_signals"),
        ({"n_repeats": 1}, "n_repeats"),
        ({"noise": "cauchy"}, "noise"),
    ],
)
def test_simulation_checks_its_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        simulate_fdr(**{"selector": Lasso(), "X": regression()[0], **options})
