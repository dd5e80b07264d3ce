"""A Gamma family with a log link, written as doc/contributing.rst says to write one."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skods import (
    CredibleSetSelector,
    GeneralizedDantzigSelector,
    GeneralizedDantzigSelectorCV,
    OrderedDantzigSelector,
)
from skods._families import FAMILIES
from skods._families.family import Family
from skods._families.likelihood import RowLikelihood, likelihood_kernel
from skods._families.targets import check_target


@likelihood_kernel
def _log_likelihood(data, predictors):
    y, weights, value = data[0], data[1], 0.0
    for i in range(y.size):
        x = max(predictors[0, i], -200.0)
        value -= weights[i] * (y[i] * math.exp(-x) + x)
    return value


class GammaLikelihood(RowLikelihood):
    kernel, least_dispersion = _log_likelihood, 1e-12

    def _ratios(self, predictor):
        return self.y * np.exp(-predictor.clip(-200, 200))

    def deviances(self, predictor):
        return 2 * (self._ratios(predictor) - 1 - np.log(self.y) + predictor)

    def slopes(self, predictor):
        return self._ratios(predictor) - 1, self._ratios(predictor)

    def curvature_slopes(self, predictor):
        return -self._ratios(predictor)

    def variances(self, predictor):
        return np.ones(predictor.size)


class Gamma(Family):
    name, effect, is_positive = "gamma", "mean_ratio", True

    def encode(self, y, n_rows, weights):
        y = check_target(y, n_rows)
        if y.min() <= 0:
            raise ValueError("family='gamma' needs a y above zero.")
        return y, None

    def likelihood(self, target, weights):
        return GammaLikelihood(target, weights)

    def predict(self, predictor):
        return np.exp(predictor)


@pytest.fixture(autouse=True)
def named(monkeypatch):
    monkeypatch.setitem(FAMILIES, "gamma", Gamma())


every_dispersion = pytest.mark.parametrize("dispersion", [0.1, 1.0])


def draw(dispersion, n=1000, p=30, level=3.0):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, p))
    means = np.exp(level + X[:, :3] @ [0.6, -0.5, 0.4])
    return X, means * rng.gamma(1 / dispersion, dispersion, n)


def by_statsmodels(X, y, columns):
    sm = pytest.importorskip("statsmodels.api")
    family = sm.families.Gamma(sm.families.links.Log())
    return sm.GLM(y, sm.add_constant(X[:, columns], prepend=False), family).fit(tol=1e-12)


@pytest.mark.parametrize("level", [-12.0, 3.0, 12.0])
@pytest.mark.parametrize("alpha", [0.2, 0.02])
def test_fits_meet_the_optimality_conditions(alpha, level):
    X, y = draw(0.5, 300, level=level)
    model = GeneralizedDantzigSelector(alpha, family="gamma").fit(X, y)
    ratios, active = y / model.predict(X), model.coef_ != 0
    scores, Z = X.T @ (ratios - 1) / 300, X - np.average(X, axis=0, weights=ratios)
    subgradient = Z.T @ (ratios * (Z @ model.dual_coef_)) / 300
    assert model.kkt_residual_ <= 1e-7 and active[:3].all()
    assert ratios.mean() == pytest.approx(1, abs=1e-9)
    assert np.abs(scores).max() <= alpha * (1 + 1e-6) and np.abs(subgradient).max() <= 1 + 1e-6
    assert_allclose(subgradient[active], np.sign(model.coef_[active]), rtol=1e-5)
    assert model.dual_coef_ @ scores == pytest.approx(alpha * np.abs(model.dual_coef_).sum())


@every_dispersion
@pytest.mark.parametrize(
    "model",
    [
        OrderedDantzigSelector(),
        GeneralizedDantzigSelector(0.15),
        GeneralizedDantzigSelectorCV(alphas=4, eps=0.1, cv=2),
    ],
)
def test_effects_and_errors_are_those_of_statsmodels(model, dispersion):
    X, y = draw(dispersion)
    table = model.set_params(family="gamma").fit(X, y).summary("set")
    theirs = by_statsmodels(X, y, table["column"].tolist())
    assert model.kkt_residual_ <= 1e-7 and {0, 1, 2} <= set(table["column"])
    assert_allclose(table["effect"], theirs.params[:-1], rtol=1e-5)
    assert_allclose(table["standard_error"], theirs.bse[:-1], rtol=1e-4)
    assert_allclose(table["mean_ratio"], np.exp(theirs.params[:-1]), rtol=1e-5)


@pytest.mark.filterwarnings("ignore::skods.FDRWarning")
@pytest.mark.parametrize("dispersion", [0.01, 0.1, 1.0, 3.0])
def test_the_ordered_selector_finds_the_dispersion(dispersion):
    X, y = draw(dispersion)
    model = OrderedDantzigSelector(family="gamma").fit(X, y)
    assert model.dispersion_ == pytest.approx(by_statsmodels(X, y, [0, 1, 2]).scale, rel=0.1)
    assert model.get_support()[:3].all() and model.get_support().sum() <= 5


@every_dispersion
def test_credible_sets_have_the_errors_of_statsmodels(dispersion):
    X, y = draw(dispersion)
    model = CredibleSetSelector(0.01, family="gamma", random_state=0).fit(X, y)
    table, theirs = model.summary("set").sort_values("column"), by_statsmodels(X, y, [0, 1, 2])
    assert table["column"].tolist() == [0, 1, 2] and (table["size"] == 1).all()
    assert_allclose(table["effect"], theirs.params[:-1], atol=0.3 * theirs.bse[0])
    assert_allclose(table["standard_error"], theirs.bse[:-1], rtol=0.15)


def test_what_a_family_leaves_out_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(GammaLikelihood, "kernel", None)
    with pytest.raises(ValueError, match="'gamma' has no kernel for credible sets"):
        CredibleSetSelector(family="gamma").fit(*draw(1.0, 50, 3))
    with pytest.raises(NotImplementedError, match="'gamma' cannot be simulated"):
        Gamma().draw(np.zeros(3), np.random.default_rng(0))
