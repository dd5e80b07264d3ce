"""The debiased selector against statsmodels, linear programmes and explicit jackknives."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.stats import false_discovery_control

from skods import DebiasedDantzigSelector


def data(seed, n=120, p=6):
    rng = np.random.default_rng(seed)
    Z = rng.standard_normal((n, p)) + rng.standard_normal((n, 1))
    y = Z[:, 0] - 0.7 * Z[:, 1] + rng.standard_normal(n) * np.exp(Z[:, 2] / 3)
    return Z * 10.0 ** rng.uniform(-2, 2, p) + rng.normal(0, 3, p), y, Z, rng


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize(("errors", "kind"), [("classical", "nonrobust"), ("robust", "HC3")])
@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
def test_least_squares(seed, errors, kind):
    X, y, _, rng = data(seed)
    weights = rng.uniform(0.2, 3, len(y)) if seed % 2 else np.ones(len(y))
    has_intercept, covariates = seed % 3 > 0, [1, 4] if seed % 4 > 1 else None
    model = DebiasedDantzigSelector(errors=errors, alpha=0, weight_kind="precision")
    model.set_params(fit_intercept=has_intercept, covariates=covariates).fit(X, y, weights)
    peer = sm.WLS(y, np.c_[X, np.ones((len(y), int(has_intercept)))], weights).fit(cov_type=kind)
    assert_allclose(model.effects_, peer.params[:6], rtol=1e-8)
    assert_allclose(model.standard_errors_, peer.bse[:6], rtol=1e-8)
    if errors == "classical":
        assert_allclose(model.pvalues_, peer.pvalues[:6], rtol=1e-6)
        assert_allclose(model.confidence_intervals(0.8), peer.conf_int(0.2)[:6], rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_maximum_likelihood(seed, family):
    X, _, Z, rng = data(seed, 300)
    offset, counts = rng.normal(0, 0.3, 300), rng.integers(1, 3, 300) ** (seed % 2)
    mean = np.exp(0.4 * Z[:, 0] - 0.3 * Z[:, 1] + offset)
    y = rng.poisson(mean) if family == "poisson" else 1 * (rng.random(300) < mean / (1 + mean))
    link = getattr(sm.families, family.capitalize())()
    peer = sm.GLM(y, sm.add_constant(X), link, offset=offset, freq_weights=counts).fit(tol=1e-13)
    model = DebiasedDantzigSelector(errors="classical", alpha=0, family=family, covariates=[3])
    model.fit(X, y, counts, offset)
    assert_allclose(model.effects_, peer.params[1:], rtol=1e-8)
    assert_allclose(model.standard_errors_, peer.bse[1:], rtol=1e-8)
    ratio = model.summary().sort_index().filter(like="_ratio")
    assert_allclose(ratio, np.exp(np.c_[peer.params, peer.conf_int()][1:]), rtol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_clusters_are_left_out_in_turn(seed):
    X, y, _, rng = data(seed)
    clusters, weights = rng.integers(0, 25, len(y)), rng.integers(0, 3, len(y)) ** (seed % 2)
    model = DebiasedDantzigSelector(alpha=0).fit(X, y, weights, clusters=clusters)
    without = [sm.WLS(y, sm.add_constant(X), weights * (clusters != g)) for g in range(25)]
    changes = [
        np.linalg.lstsq(m.wexog, m.wendog, rcond=None)[0][1:] - model.effects_ for m in without
    ]
    assert_allclose(model.standard_errors_, np.linalg.norm(changes, axis=0), rtol=1e-8)


@pytest.mark.parametrize("columns", [None, [7]])
@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
def test_direction_solves_the_linear_programme(columns):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((40, 60)) + rng.standard_normal((40, 1))
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    y, others = rng.standard_normal(40), np.delete(X, 7, axis=1)
    A, b = others.T @ others / 40, others.T @ X[:, 7] / 40
    parts = linprog(np.ones(118), np.block([[A, -A], [-A, A]]), np.r_[0.1 + b, 0.1 - b]).x
    z = X[:, 7] - others @ (parts[:59] - parts[59:])
    # On this noise the starting model is empty.
    model = DebiasedDantzigSelector(errors="classical", alpha=0.1, columns=columns).fit(X, y)
    assert model.effects_[7] == pytest.approx(z @ y / (z @ X[:, 7]), rel=1e-6)
    error = y.std(ddof=1) * np.linalg.norm(z) / (z @ X[:, 7])
    assert model.standard_errors_[7] == pytest.approx(error, rel=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_selection_intervals_and_prediction_follow_from_the_tests(seed):
    X, y, _, rng = data(seed, 150, 30)
    fdr = rng.uniform(0.01, 0.5)
    model = DebiasedDantzigSelector(fdr).fit(X, y + rng.lognormal(size=150))
    assert_array_equal(model.get_support(), false_discovery_control(model.pvalues_) <= fdr)
    for j in range(5, 10):
        ends = model.confidence_intervals(1 - model.pvalues_[j])[j]
        assert np.abs(ends).min() < 1e-7 * model.standard_errors_[j]
    chosen = np.c_[X[:, model.fit(X, y).get_support()], np.ones(150)]
    assert_allclose(model.predict(X), sm.OLS(y, chosen).fit().fittedvalues, atol=1e-8)


def test_tall_data_gets_least_squares():
    X, y, *_ = data(0, 400)
    model = DebiasedDantzigSelector().fit(X, y)
    assert_allclose(model.effects_, sm.OLS(y, sm.add_constant(X)).fit().params[1:], rtol=1e-8)
