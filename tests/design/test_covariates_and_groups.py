"""Covariates and groups, against the same fit done by hand."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import glm_data
from scipy import sparse, stats
from sklearn.base import clone
from sklearn.model_selection import KFold

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    simulate_fdr,
)
from skods.penalties import SortedGroupL2

FAMILIES = ["gaussian", "binomial", "poisson"]
ALL_MODELS = [MultiSplitDantzigSelector(n_splits=5, random_state=0)] + [
    model
    for family in FAMILIES
    for model in (
        OrderedDantzigSelector(family=family),
        GeneralizedDantzigSelector(0.1, family=family),
        GeneralizedDantzigSelectorCV(alphas=5, cv=3, family=family),
        CredibleSetSelector(family=family, n_chains=2, random_state=0),
    )
]


def residualised(C, values, weights):
    C, roots = np.column_stack([np.ones(len(C)), C]), np.sqrt(weights)
    return values - C @ np.linalg.lstsq(C * roots[:, None], (values.T * roots).T, rcond=None)[0]


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize(
    "model",
    [
        OrderedDantzigSelector(lambdas="bh", sigma=1.0),
        GeneralizedDantzigSelector(0.05, penalty="sorted-l1"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*add little:skods.FDRWarning")
def test_covariates_are_residualised_columns(model, container):
    X, y = glm_data("gaussian", 80, 100)
    X[:, 2:] += X[:, [0]]
    weights = np.arange(80) % 3 + 1
    by_hand = clone(model).fit(
        *(residualised(X[:, :2], v, weights) for v in (X[:, 2:], y)), weights
    )
    model = clone(model).set_params(covariates=[0, 1]).fit(container(X), y, weights)
    assert by_hand.coef_.any()
    assert_allclose(model.coef_[2:], by_hand.coef_, atol=1e-6)
    assert_allclose(X[:, :2].T @ (weights * (y - model.predict(X))), 0, atol=1e-8)


def test_covariates_count_in_the_noise_estimate():
    X, y = glm_data("gaussian", 60, 45)
    model = OrderedDantzigSelector(covariates=range(40)).fit(X, y)
    squares = (residualised(X[:, :40], y, np.ones(60)) ** 2).sum()
    assert model.sigma_ == pytest.approx(np.sqrt(squares / 19)) and model.lambdas_.size == 5


@pytest.mark.parametrize("model", ALL_MODELS, ids=str)
def test_collinear_covariates_and_a_column_that_they_explain(model):
    X, y = glm_data(getattr(model, "family", "gaussian"), 300)
    level = np.digitize(X[:, 0], [-0.5, 0.5])
    frame = pd.DataFrame(X[:, 1:]).add_prefix("g").join(pd.get_dummies(level, prefix="site"))
    frame["explained"], sites = 3.0 * level - 1, ["site_0", "site_1", "site_2"]
    model = clone(model).set_params(covariates=sites).fit(frame, y)
    table = model.summary()
    assert {"g0", "g1", *sites} <= set(model.get_feature_names_out()) and model.coef_[-1] == 0
    assert set(table.index[table["covariate"]]) == set(table.index[-3:]) == set(sites)
    for same in ([11, 12, -2], frame.columns.isin(sites)):
        assert_allclose(clone(model).set_params(covariates=same).fit(frame, y).coef_, model.coef_)


def test_covariates_are_adjusted_for_inside_each_fold():
    X, y = glm_data("gaussian")
    model = GeneralizedDantzigSelectorCV(alphas=[0.1], covariates=[0, 5]).fit(X, y)
    train, test = next(KFold().split(X))
    single = GeneralizedDantzigSelector(0.1, covariates=[0, 5]).fit(X[train], y[train])
    assert model.mse_path_[0, 0] == pytest.approx(np.mean((y[test] - single.predict(X[test])) ** 2))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"covariates": ["age"]}, "'age', which needs an X with column names"),
        ({"covariates": [12]}, "indices or a mask of the 12 columns"),
        ({"covariates": [True, False]}, "indices or a mask"),
        ({"covariates": range(12)}, "none is left"),
        ({"groups": [0, 1]}, "one label per feature"),
        ({"missing": "drop"}, "missing must be one of"),
    ],
)
def test_errors_name_their_cause(settings, message):
    with pytest.raises(ValueError, match=message):
        OrderedDantzigSelector(**settings).fit(*glm_data("gaussian"))


@pytest.mark.parametrize("model", [OrderedDantzigSelector(), CredibleSetSelector(random_state=0)])
def test_groups_of_one_change_nothing(model):
    X, y = glm_data("gaussian")
    grouped = clone(model).set_params(groups=list("mlkjihgfedcb")).fit(X, y)
    assert_array_equal(grouped.coef_, clone(model).fit(X, y).coef_)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(
    "model", [OrderedDantzigSelector(0.05), CredibleSetSelector(0.05, random_state=0)]
)
def test_the_coding_of_a_group_does_not_change_the_selection(model, family):
    X, y = glm_data(family, 400, 90)
    dummies = np.eye(4)[np.digitize(X[:, 0], [-0.7, 0, 0.7])]
    labels = ["spline", None, "spline", *(f"g{j % 30}" for j in range(86))]
    rotated = X[:, 1:].copy()
    rotated[:, [0, 2]] = rotated[:, [0, 2]] @ [[3, 1], [1, -0.1]]
    fits = []
    for factor, rest in ((dummies, X[:, 1:]), (dummies[:, 1:].cumsum(axis=1), rotated)):
        data, groups = np.hstack([rest, factor]), labels + ["site"] * factor.shape[1]
        fitted = clone(model).set_params(family=family, groups=groups, covariates=[1]).fit(data, y)
        assert fitted.summary()["group"].dropna().value_counts().to_dict() == {
            "site": factor.shape[1],
            "spline": 2,
        }
        fits.append(data @ fitted.coef_ + fitted.intercept_)
    if isinstance(model, OrderedDantzigSelector):
        assert_allclose(*fits, atol=1e-5)
    else:  # its prior lets a member act alone, so the coding moves the fit, within its error
        assert np.std(fits[0] - fits[1]) < 0.1 * np.std(fits[0])


def test_the_group_selector_solves_the_stated_problem():
    X, y = glm_data("gaussian", 60)
    groups, sizes = np.array([0, 1, 1, 2, 2, 2, 0, 3, 4, 4, 4, 4]), np.array([2, 2, 3, 1, 4])
    tails = 0.2 * np.arange(1, 6) / 5
    lambdas = np.max([stats.chi.isf(tails, size) / np.sqrt(size) for size in sizes], axis=0)
    bases = [np.linalg.qr((X - X.mean(axis=0))[:, groups == g])[0] for g in range(5)]
    parts = [cp.Variable(size) for size in sizes]
    fitted = sum(Q @ part for Q, part in zip(bases, parts))
    norms = cp.hstack([cp.norm(part) * part.size**0.5 for part in parts])
    scores = cp.hstack([cp.norm(Q.T @ (y - fitted)) / Q.shape[1] ** 0.5 for Q in bases])
    value = sum(drop * cp.sum_largest(norms, k + 1) for k, drop in enumerate(-np.diff(lambdas)))
    bounds = [cp.sum_largest(scores, k + 1) <= lambdas[: k + 1].sum() for k in range(4)]
    cp.Problem(
        cp.Minimize(value + lambdas[-1] * cp.sum(norms)), [*bounds, cp.sum(scores) <= lambdas.sum()]
    ).solve()
    model = OrderedDantzigSelector(0.2, lambdas="bh", sigma=1.0, groups=groups).fit(X, y)
    assert_allclose(model.lambdas_, lambdas)
    assert_allclose(model.predict(X) - y.mean(), fitted.value, atol=2e-3)


@given(st.integers(0, 10**6))
def test_the_prox_of_the_sorted_group_norm(seed):
    rng = np.random.default_rng(seed)
    groups = rng.integers(rng.integers(1, 15), size=30)
    lambdas = np.sort(rng.choice([0.1, 0.5, 1, 2, 3], np.unique(groups).size))[::-1]
    norm, x, step = SortedGroupL2(groups, lambdas), 3 * rng.standard_normal(30), rng.uniform(0.1, 2)
    w = norm.prox(x, step)
    # These two conditions define the prox of a norm.
    assert norm.dual_norm(x - w) <= step * (1 + 1e-9)
    assert (x - w) @ w == pytest.approx(step * norm.value(w), abs=1e-9)


def test_the_fdr_is_counted_over_groups():
    groups = np.repeat(np.arange(40), [1, 2, 3, 6] * 10)
    X = np.random.default_rng(0).standard_normal((500, 120))
    selector = OrderedDantzigSelector(groups=groups, covariates=[0])
    result = simulate_fdr(selector, X, n_signals=6, amplitude=3, n_repeats=20, random_state=0)
    assert result.fdr <= 0.1 + 2 * result.fdr_se and result.power > 0.9 and result.mean_set_size > 2
