import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import regression
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.linear_model import Lasso, LinearRegression, LogisticRegression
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


def responses(X, **options):
    """The y of each repeat."""
    seen = []
    simulate_fdr(lambda X, y: seen.append(y) or [], X, n_repeats=20, random_state=0, **options)
    return np.array(seen)


def test_background_is_a_share_of_the_noise():
    X = np.random.default_rng(0).standard_normal((2000, 10))
    ys = responses(X, n_signals=0, background=0.3).T
    fitted = X @ np.linalg.lstsq(X, ys, rcond=None)[0]
    assert (ys.var(), fitted.var()) == pytest.approx((1, 0.3), abs=0.02)
    labels = responses(X, n_signals=0, background=0.3, family="binomial")
    latent = np.mean([LogisticRegression().fit(X, y).decision_function(X).var() for y in labels])
    assert latent / (latent + np.pi**2 / 3) == pytest.approx(0.3, abs=0.03)
    with pytest.raises(ValueError, match="background must be"):
        responses(X, background=1)


def test_intercepts_set_class_shares_and_censoring():
    X, shares = np.random.default_rng(0).standard_normal((1000, 30)), [0.7, 0.25, 0.05]
    labels = responses(X, n_signals=0, family="multinomial", intercept=np.log(shares))
    assert np.bincount(labels.ravel()) / labels.size == pytest.approx(shares, abs=0.01)
    events = responses(X, amplitude=4, family="cox", intercept=np.log(1 / 4))[..., 1]
    assert events.mean() == pytest.approx(0.2, abs=0.01)
    assert responses(X, noise=lambda rng, n: rng.random((n, 4))).shape == (20, 1000, 4)


def test_each_kind_of_warning_comes_once_with_a_count():
    calls = []

    def selector(X, y):
        calls.append(y)
        warnings.warn(f"The {len(calls)} best columns are hard to tell: {y[0]}.", stacklevel=1)
        if len(calls) % 2:
            warnings.warn("Something else.", RuntimeWarning, stacklevel=1)
        return np.zeros(X.shape[1], bool)

    with pytest.warns(Warning) as caught:
        simulate_fdr(selector, np.random.default_rng(0).random((30, 8)), n_repeats=6)
    assert [one.category for one in caught] == [UserWarning, RuntimeWarning]
    assert "6 of 6 repeats" in str(caught[0].message) and "3 of 6" in str(caught[1].message)
