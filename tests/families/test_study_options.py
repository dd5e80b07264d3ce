"""Weights, covariates, gaps and every kind of X, and the FDR, for each kind of response."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skods import (
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
    simulate_fdr,
)
from skods.datasets import make_sparse_regression

INTERCEPTS = {"gaussian": np.zeros(3), "multinomial": np.log([0.6, 0.3, 0.1]), "cox": 0.0}
every_kind = pytest.mark.parametrize("family", INTERCEPTS)


def data(family, n=150):
    options = {"family": family, "intercept": INTERCEPTS.get(family, 0.0), "random_state": 0}
    X, y, _ = make_sparse_regression(n, 12, 3, amplitude=3, **options)
    return X * n**0.5, y


@every_kind
@pytest.mark.parametrize("model", [OrderedDantzigSelector(), GeneralizedDantzigSelector(0.05)])
def test_the_same_data_in_other_forms(family, model):
    (X, y), weights = data(family), np.arange(150) % 3
    X[::7, 1] = np.nan
    filled = np.where(np.isnan(X), np.nanmean(X.repeat(weights, axis=0), axis=0), X)
    model = clone(model).set_params(family=family, covariates=[0, 5])
    expected = model.fit(filled.repeat(weights, axis=0), y.repeat(weights, axis=0)).coef_
    assert model.get_support().sum() > 2 and model.kkt_residual_ <= 1e-7
    assert_allclose(model.fit(sparse.csc_array(filled), y, weights).coef_, expected, atol=1e-5)
    model.set_params(missing="mean").fit(pd.DataFrame(X), y, weights)
    assert_allclose(model.coef_, expected, atol=1e-5)


@every_kind
def test_groups_copies_and_factors(family):
    X, y = data(family)
    best = OrderedDantzigSelector(family=family).fit(X, y).summary()["column"].iloc[0]
    frame = pd.DataFrame(X).add_prefix("x").assign(copy=X[:, best], site=list("abc") * 50)
    model = OrderedDantzigSelector(family=family, covariates=["site"]).fit(frame, y)
    assert model.get_support()[12] and np.allclose(model.coef_[..., best], model.coef_[..., 12])
    support = (
        model.set_params(groups=np.r_[np.arange(12), best, 0] // 2).fit(frame, y).get_support()
    )
    assert support[best] and (support[:12:2] == support[1:12:2]).all()
    options = {"family": family, "covariates": ["site"], "alphas": 2, "eps": 0.2, "cv": 2}
    search = GeneralizedDantzigSelectorCV(scoring=lambda m, X, y: m.score(X, y), **options)
    assert search.fit(frame, y).get_support()[best]


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial", "cox"])
@pytest.mark.parametrize("model", [OrderedDantzigSelector(), GeneralizedDantzigSelector(0.05)])
def test_a_level_without_cases_is_named(family, model):
    X, y = data(family)
    has_none = (y[:, 1] if family == "cox" else y) == 0
    frame = pd.DataFrame(X).add_prefix("x").assign(rural=1.0 * (has_none & (np.arange(150) < 50)))
    model = clone(model).set_params(family=family, covariates=["x0", "rural"])
    with pytest.warns(ConvergenceWarning, match="covariates in column 'rural', as by") as caught:
        model.fit(frame, y)
    assert len(caught) == 1 and np.abs(model.coef_).max() < 100 and model.kkt_residual_ <= 1e-7


def test_scorers_that_take_no_weights():
    X, y = data("binomial")
    model = GeneralizedDantzigSelectorCV(alphas=3, scoring=lambda m, X, y: m.score(X, y))
    assert model.fit(X, y).alpha_ == model.fit(X, y, np.full(150, 2)).alpha_
    with pytest.raises(TypeError, match="would ignore the weights"):
        model.fit(X, y, 1 + np.arange(150) % 2)


@every_kind
def test_fdr_in_noise_on_rare_columns_and_beside_strong_signals(family):
    rng, selector = np.random.default_rng(0), OrderedDantzigSelector(family=family)
    options = {"intercept": INTERCEPTS[family], "random_state": 0}
    rare = 1.0 * (rng.random((300, 100)) < 0.02)
    null = simulate_fdr(selector, rare, n_signals=0, n_repeats=40, **options)
    assert null.fdr <= 0.2
    X = rng.standard_normal((300, 40))
    strong = simulate_fdr(selector, X, n_signals=5, amplitude=4, n_repeats=15, **options)
    assert strong.fdr <= 0.1 + 2 * strong.fdr_se < 0.2 and strong.power > 0.95
