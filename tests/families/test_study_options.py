"""Weights, covariates, gaps and every kind of X, and the FDR, for each kind of response."""

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from bed_reader import to_bed
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
    column_stack,
    dantzig_path,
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
@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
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
def test_paths_and_sets_on_every_kind_of_x(family, tmp_path):
    (X, y), weights = data(family), 1 + np.arange(150) % 2
    calls = np.digitize(X, [-0.5, 0.5]).astype(float)
    calls[::7, 1] = np.nan
    to_bed(tmp_path / "calls.bed", calls)
    codes = np.nan_to_num(calls, nan=-127).astype(np.int8)
    forms = [
        sparse.csr_array(calls),
        pl.DataFrame(calls),
        da.from_array(calls, (80, 12)),
        column_stack([calls[:, :4], codes[:, 4:]]),
        tmp_path / "calls.bed",
    ]
    filled = np.where(np.isnan(calls), np.nanmean(calls.repeat(weights, axis=0), axis=0), calls)
    options, grid = {"family": family, "covariates": [0]}, [0.1, 0.05]
    repeated = filled.repeat(weights, axis=0), y.repeat(weights, axis=0)
    path = dantzig_path(*repeated, alphas=grid, **options)[1]
    model = CredibleSetSelector(n_chains=2, random_state=0, **options)
    coef, sets = model.fit(*repeated).coef_, sorted(map(list, model.sets_))
    assert len(sets) >= 2 and [0] not in sets
    for form in forms:
        same = dantzig_path(form, y, alphas=grid, sample_weight=weights, missing="mean", **options)
        assert_allclose(same[1], path, atol=1e-5)
        model.set_params(missing="mean").fit(form, y, weights)
        assert sorted(map(list, model.sets_)) == sets
        assert_allclose(model.coef_, coef, atol=0.05)


@every_kind
def test_a_set_holds_a_signal_and_its_near_copy(family):
    X, y = data(family)
    best = OrderedDantzigSelector(family=family).fit(X, y).summary()["column"].iloc[0]
    near = X[:, best] + 0.01 * np.sin(np.arange(150))
    frame = pd.DataFrame(X).add_prefix("x").assign(near=near, site=list("abc") * 50)
    model = CredibleSetSelector(family=family, covariates=["site"], random_state=0).fit(frame, y)
    assert [best, 12] in [sorted(found) for found in model.sets_]
    table = model.summary("set").query("size == 2")
    assert len(table) == len(np.atleast_2d(model.coef_)) and table["min_correlation"].min() > 0.99
    whole = model.coef_[..., best] + model.coef_[..., 12]
    assert_allclose(table["effect"], whole, atol=0.05)
    model.set_params(groups=np.r_[np.arange(12), best, 0] // 2).fit(frame, y)
    assert [best & ~1, best | 1, 12] in [sorted(found) for found in model.sets_]


@every_kind
def test_fdr_of_sets_in_noise_and_on_correlated_columns(family):
    X = make_sparse_regression(300, 40, design="ar", random_state=0)[0]
    selector = CredibleSetSelector(family=family)
    options = {"intercept": INTERCEPTS[family], "n_repeats": 12, "random_state": 0}
    assert simulate_fdr(selector, X, n_signals=0, **options).fdr < 0.1
    result = simulate_fdr(selector, X, n_signals=3, amplitude=2.5, **options)
    assert result.fdr <= 0.1 + 2 * result.fdr_se < 0.25 and result.power > 0.8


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


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial", "cox"])
def test_a_level_without_cases_leaves_the_sets_alone(family):
    X, y = data(family)
    rural = ((y[:, 1] if family == "cox" else y) == 0) & (np.arange(150) < 30)
    frame = pd.DataFrame(X).add_prefix("x").assign(site=np.where(rural, "rural", "town"))
    model = CredibleSetSelector(0.02, family=family, random_state=0)
    expected = sorted(map(list, model.fit(X[~rural], y[~rural]).sets_))
    with pytest.warns(ConvergenceWarning, match="covariates in column 'site=town'") as caught:
        model.set_params(covariates=["site"]).fit(frame, y)
    assert len(caught) == 1 and np.abs(model.coef_).max() < 100
    assert expected and sorted(map(list, model.sets_)) == expected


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
