"""A y with several columns."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import DataConversionWarning
from sklearn.linear_model import LinearRegression

from skods import (
    CredibleSetSelector,
    FDRWarning,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
    dantzig_path,
)
from skods.penalties import L1, ElasticNet, GroupL2, KSupport, SortedL1


def targets(n=60, p=10, correlation=0.0, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) + correlation * rng.standard_normal((n, 1))
    return X, X[:, :3] @ rng.standard_normal((3, 3)) + rng.standard_normal((n, 3)) + [1, 2, 3]


def norms(W):
    return cp.norm(W, axis=1)


def by_pairs(W):
    return norms(cp.reshape(W, (5, 6), order="C"))


WEIGHTS, LAMBDAS = np.linspace(0.5, 2, 10), np.array([2.0] * 3 + [1.0] * 7)
#: Each penalty, with F and the constraint's left side in terms of CVXPY.
PENALTIES = {
    "l1": ("l1", lambda W: cp.sum(norms(W)), lambda R: cp.max(norms(R))),
    "weights": (L1(WEIGHTS), lambda W: WEIGHTS @ norms(W), lambda R: cp.max(norms(R) / WEIGHTS)),
    "groups": (
        GroupL2(np.arange(10) // 2, np.ones(5)),
        lambda W: cp.sum(by_pairs(W)),
        lambda R: cp.max(by_pairs(R)),
    ),
    "sorted": (
        SortedL1(LAMBDAS),
        lambda W: cp.sum(norms(W)) + cp.sum_largest(norms(W), 3),
        lambda R: cp.maximum(
            *(cp.sum_largest(norms(R), k) / sum(LAMBDAS[:k]) for k in range(1, 11))
        ),
    ),
    "net": (
        ElasticNet(0.5),
        lambda W: cp.sum(norms(W)) / 2 + cp.sum_squares(W) / 4,
        lambda R: cp.max(norms(R)),
    ),
}


@pytest.mark.parametrize("correlation", [0.0, 2.0])
@pytest.mark.parametrize(
    ("name", "positive"), [*((name, False) for name in PENALTIES), ("l1", True)]
)
def test_against_cvxpy(name, positive, correlation):
    (X, Y), (penalty, value, dual) = targets(correlation=correlation), PENALTIES[name]
    Y = Y + 2 * X[:, :3].sum(axis=1, keepdims=True) if positive else Y
    alpha = 0.6 if positive else 0.1
    model = GeneralizedDantzigSelector(alpha, penalty=penalty, positive=positive).fit(X, Y)
    W, Z = cp.Variable((10, 3), nonneg=positive), X - X.mean(axis=0)
    cp.Problem(cp.Minimize(value(W)), [dual(Z.T @ (Y - Z @ W) / 60) <= alpha]).solve("CLARABEL")
    assert_allclose(model.coef_, W.value.T, atol=2e-3)
    assert_allclose(model.predict(X).mean(axis=0), Y.mean(axis=0))
    assert model.kkt_residual_ <= 1e-7


def test_a_wide_path_is_the_single_fits():
    X, Y = targets(40, 120, correlation=1.0)
    alphas, coefs, residuals = dantzig_path(X, Y, alphas=15, eps=0.03)
    assert coefs.shape == (3, 120, 15) and residuals.max() <= 1e-7
    assert_array_equal(coefs.any(axis=0), coefs.all(axis=0))
    single = GeneralizedDantzigSelector(alphas[-1], solver="pdsp-plain", tol=1e-5).fit(X, Y)
    assert_allclose(coefs[..., -1], single.coef_, atol=2e-3)


def test_a_small_alpha_from_zero_and_on_a_coarse_grid():
    X, Y = targets(40, 60, correlation=3.0)
    alphas, coefs, residuals = dantzig_path(X, Y, alphas=3, eps=0.005)
    single = GeneralizedDantzigSelector(alphas[-1]).fit(X, Y)
    assert max(*residuals, single.kkt_residual_) <= 1e-7
    assert_allclose(single.coef_, coefs[..., -1], atol=1e-3)


def test_the_ordered_selector_ignores_units_mixing_and_redundant_targets():
    X, Y = targets(200, 30)
    plain = OrderedDantzigSelector().fit(X, Y)
    assert plain.get_support()[:3].all()
    for mixing in (
        np.diag([1e6, 1, 1e-6]),
        np.array([[1, 5, 0, 1, 0], [0, 1, 9, 1, 0], [2, 0, 1, 1, 0]]),
    ):
        mixed = OrderedDantzigSelector().fit(X, Y @ mixing)
        assert_allclose(mixed.coef_, mixing.T @ plain.coef_, rtol=1e-3, atol=1e-12)
    twice = OrderedDantzigSelector().fit(X, Y[:, [0, 0]])
    assert_allclose(twice.coef_[0], OrderedDantzigSelector().fit(X, Y[:, 0]).coef_, atol=0.01)
    assert not OrderedDantzigSelector().fit(X, np.ones((200, 2))).coef_.any()
    assert OrderedDantzigSelector().fit(X, X[:, :2]).get_support(indices=True).tolist() == [0, 1]


def test_sets_ignore_units_mixing_and_redundant_targets():
    (X, Y), model = targets(200, 30), CredibleSetSelector(0.01, random_state=0)
    coef = model.fit(X, Y).coef_
    assert_allclose(coef[:, :3], LinearRegression().fit(X[:, :3], Y).coef_, atol=0.05)
    for mixing in np.diag([1e6, 1, 1e-6]), np.array([[1, 5, 0, 1], [0, 1, 9, 1], [2, 0, 1, 1]]):
        assert sorted(map(list, model.fit(X, Y @ mixing).sets_)) == [[0], [1], [2]]
        assert_allclose(np.linalg.pinv(mixing.T, 0) @ model.coef_, coef, atol=0.02)


def test_cross_validation_and_units():
    X, Y = targets()
    model = GeneralizedDantzigSelectorCV(alphas=5, cv=3, standardize=True)
    expected, units = model.fit(X, Y).coef_, np.array([1e3, 1, 1e-3])
    assert_allclose(model.fit(X, Y * units).coef_, units[:, None] * expected, rtol=1e-4)
    with pytest.warns(UserWarning, match="have no say"):
        model.set_params(standardize=False).fit(X, Y * units)
    model.set_params(scoring="neg_mean_squared_error").fit(X, Y, offset=X[:, -3:])
    assert_allclose(-model.score_path_, model.mse_path_)


def test_refit_is_least_squares():
    X, Y = targets()
    model = OrderedDantzigSelector(refit_ols=True).fit(X, Y)
    kept = model.transform(X)
    assert_allclose(model.predict(X), LinearRegression().fit(kept, Y).predict(kept))


@pytest.mark.parametrize("model", [OrderedDantzigSelector(), CredibleSetSelector(random_state=0)])
def test_one_column_is_one_target_and_a_gap_is_named(model):
    X, Y = targets()
    with pytest.warns(DataConversionWarning):
        assert model.fit(X, Y[:, :1]).coef_.shape == (10,)
    Y[7, 1] = np.nan
    with pytest.raises(ValueError, match=r"target 'b'.*NaN.*row 7"):
        model.fit(X, pd.DataFrame(Y, columns=list("abc")))


@pytest.mark.parametrize("p", [10, 150])
def test_any_norm_applies_to_the_columns_norms(p):
    X, Y = targets(60, p)
    lifted = GeneralizedDantzigSelector(0.2, penalty=KSupport(1)).fit(X, Y)  # which is L1
    assert_allclose(lifted.coef_, GeneralizedDantzigSelector(0.2).fit(X, Y).coef_, atol=1e-5)


def test_the_noise_of_wide_data_and_of_too_many_targets():
    X, Y = targets(150, 2000)
    assert OrderedDantzigSelector().fit(X, Y).sigma_ == pytest.approx(1, abs=0.15)
    with pytest.warns(FDRWarning, match="7 targets or classes are too many"):
        OrderedDantzigSelector().fit(X[:12], np.random.default_rng(0).normal(size=(12, 7)))
