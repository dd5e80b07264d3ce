"""The FDR and the coverage of the debiased selector, and the warnings where they are in doubt."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning

from skods import DebiasedDantzigSelector, FDRWarning
from skods.metrics import false_discovery_proportion

CLUSTERS = np.arange(300) // 6


def normal(rng, kind, width):
    values = rng.standard_normal((300, width))
    if kind == "clustered":
        return (values + rng.standard_normal((50, width))[CLUSTERS]) / 2**0.5
    return lfilter([0.7], [1, -0.7], values, axis=0) if kind == "serial" else values


@pytest.mark.parametrize("n_signals", [0, 3])
@pytest.mark.parametrize(
    "kind", ["normal", "unequal", "clustered", "serial", "binomial", "poisson"]
)
@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
def test_fdr_and_coverage(kind, n_signals):
    rng, results = np.random.default_rng(0), []
    coef, is_family = 0.7 * (np.arange(16) < n_signals), kind in ("binomial", "poisson")
    model = DebiasedDantzigSelector(errors="serial" if kind == "serial" else "robust")
    model.set_params(family=kind if is_family else "gaussian")
    for _ in range(60):
        X = 0.8 * normal(rng, kind, 16) + 0.6 * normal(rng, kind, 1)
        y = X @ coef + normal(rng, kind, 1)[:, 0] * (np.abs(X[:, 5]) if kind == "unequal" else 1)
        if kind == "binomial":
            y = rng.logistic(size=300) < X @ coef
        elif kind == "poisson":
            y = rng.poisson(np.exp(X @ coef) * rng.gamma(4, 1 / 4, 300))
        model.fit(X, y, clusters=CLUSTERS if kind == "clustered" else None)
        lower, upper = model.confidence_intervals().T
        covered = (lower <= coef) & (coef <= upper)
        false = false_discovery_proportion(coef, model.coef_)
        results.append([false, covered[:3].mean(), covered.mean(), model.get_support()[:3].mean()])
    (fdr, first, every, power), errors = np.mean(results, 0), np.std(results, 0) / 60**0.5
    assert fdr <= 0.1 + 2 * errors[0] and first >= 0.89 and 0.92 <= every <= 0.985
    assert power > 0.7 or not n_signals


@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
def test_rare_columns_that_miss_a_long_tail_are_no_discoveries():
    rng = np.random.default_rng(0)
    X, model = rng.binomial(1, 0.05, (1200, 30)), DebiasedDantzigSelector()
    found = [model.fit(X, 1.0 * (rng.random(1200) < 0.02)).coef_.any() for _ in range(30)]
    assert np.mean(found) <= 0.1


def test_a_near_copy_does_not_take_the_credit():
    rng, wrong = np.random.default_rng(0), 0
    for _ in range(40):
        X = rng.standard_normal((200, 12))
        X[:, 1] = X[:, 0] + 0.03 * X[:, 1]
        model = DebiasedDantzigSelector().fit(X, 3 * X[:, 0] + rng.standard_normal(200))
        wrong += model.get_support()[1]
    assert wrong <= 2


@pytest.mark.parametrize("n", [100, 1000])
@pytest.mark.parametrize("copied", [0, 5])
def test_copies_have_infinite_intervals(n, copied):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 20))
    X[:, 9], X[:, 10] = 1 - 2 * X[:, copied], 3.0
    with pytest.warns(UserWarning, match=f"column {copied}, column 9, column 10.*credible sets"):
        model = DebiasedDantzigSelector().fit(X, X[:, 0] + X[:, 1] + rng.standard_normal(n))
    is_infinite = np.isinf(model.confidence_intervals()).all(axis=1)
    assert np.flatnonzero(is_infinite).tolist() == [copied, 9, 10]
    assert (model.pvalues_[is_infinite] == 1).all() and model.get_support()[1]


def test_a_treatment_of_one_cluster_is_no_discovery():
    rng = np.random.default_rng(0)
    X, y = np.c_[CLUSTERS == 0, normal(rng, "clustered", 3)], normal(rng, "clustered", 1)[:, 0]
    with pytest.warns(UserWarning, match="infinite for column 0.*one cluster"):
        model = DebiasedDantzigSelector().fit(X, y + 5 * X[:, 0], clusters=CLUSTERS)
    assert np.isinf(model.standard_errors_).tolist() == [True, False, False, False]


def test_warnings_of_few_rows_and_few_clusters():
    rng = np.random.default_rng(0)
    X, y = rng.standard_normal((30, 300)), rng.standard_normal(30)
    with pytest.warns(FDRWarning, match="only 30 rows.*bias"):
        DebiasedDantzigSelector(columns=[0, 1, 2]).fit(X, y)
    with pytest.warns(FDRWarning, match="only 6 clusters"):
        DebiasedDantzigSelector(alpha=0).fit(X[:, :2], y, clusters=np.arange(30) % 6)


def test_a_random_walk_is_too_persistent_for_serial_errors():
    walks = np.random.default_rng(0).standard_normal((400, 4)).cumsum(axis=0)
    with pytest.warns(FDRWarning, match="differences"):
        DebiasedDantzigSelector(errors="serial").fit(walks[:, 1:], walks[:, 0])


def test_a_column_that_separates_y_is_found():
    X = np.random.default_rng(0).standard_normal((200, 10))
    with pytest.warns(ConvergenceWarning, match="separate y"):
        model = DebiasedDantzigSelector(family="binomial").fit(X, X[:, 0] > 0)
    assert model.get_support(indices=True).tolist() == [0]
