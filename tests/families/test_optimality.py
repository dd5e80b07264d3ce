"""Binary and count responses, judged from the public attributes alone."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import awkward_design, glm_data, sorted_l1, sorted_l1_dual
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.credible.scenarios import Limits, draw
from skods import (
    FDRWarning,
    GeneralizedDantzigSelector,
    OrderedDantzigSelector,
    dantzig_path,
    lambda_sequence,
)
from skods.penalties import L1, ElasticNet, GroupL2, KSupport, Norm, SortedGroupL2, SortedL1

families = pytest.mark.parametrize("family", ["binomial", "poisson"])
MEANS = {"binomial": expit, "poisson": np.exp}


def scores_and_subgradient(model, X, y, weights=None, offset=0.0, n_covariates=0):
    shares = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()
    mean = MEANS[model.family](X @ model.coef_ + model.intercept_ + offset)
    W = shares * (mean * (1 - mean) if model.family == "binomial" else mean)
    fixed = np.column_stack([np.ones(len(y)), X[:, :n_covariates]])
    assert_allclose(fixed.T @ (shares * (y - mean)), 0, atol=1e-9 * max(1, y.max()))
    Z = X - fixed @ np.linalg.solve(fixed.T * W @ fixed, fixed.T * W @ X)
    return X.T @ (shares * (y - mean)), Z.T @ (W * (Z @ model.dual_coef_))


def assert_stationary(model, scores, subgradient, value, dual_norm):
    assert dual_norm(scores) <= model.alpha * (1 + 1e-6)
    assert dual_norm(subgradient) <= 1 + 1e-6
    assert model.coef_ @ subgradient == pytest.approx(value(model.coef_), rel=1e-6)
    assert model.dual_coef_ @ scores == pytest.approx(
        model.alpha * value(model.dual_coef_), rel=1e-6
    )


@families
@given(seed=st.integers(0, 10**6), flat=st.booleans(), fraction=st.sampled_from([0.6, 0.2, 0.05]))
def test_optimality_conditions_on_awkward_designs(family, seed, flat, fraction):
    rng = np.random.default_rng(seed)
    n, p = rng.integers(15, 50), rng.integers(2, 40)
    X, latent = awkward_design(rng, n, p)
    latent = (latent - latent.mean()) / latent.std()
    y = 1.0 * (latent > 0) if family == "binomial" else rng.poisson(np.exp(latent + 1))
    weights, lambdas = rng.integers(1, 4, n), np.ones(p) if flat else lambda_sequence("bh", p)
    b = X.T @ (weights * (y - np.average(y, weights=weights))) / weights.sum()
    if np.abs(b).max() > 1e-9:
        model = GeneralizedDantzigSelector(
            fraction * sorted_l1_dual(b, lambdas),
            penalty="l1" if flat else SortedL1(lambdas),
            family=family,
        ).fit(X, y, weights)
        norms = (lambda x: sorted_l1(x, lambdas), lambda z: sorted_l1_dual(z, lambdas))
        assert_stationary(model, *scores_and_subgradient(model, X, y, weights), *norms)


class L2(Norm):
    def value(self, w):
        return np.linalg.norm(w)

    dual_norm = value

    def prox(self, x, step):
        return x * (1 - step / max(np.linalg.norm(x), step))


GROUPS = np.arange(12) // 3


@families
@pytest.mark.parametrize("alpha", [0.1, 0.02])
@pytest.mark.parametrize(
    "norm",
    [L1(np.arange(1.0, 13) / 6), GroupL2(GROUPS), SortedGroupL2(GROUPS, "bh"), KSupport(3), L2()],
    ids=lambda x: type(x).__name__,
)
def test_every_norm_with_an_offset(family, norm, alpha):
    X, y = glm_data(family)
    offset = np.linspace(-1, 1, len(y))
    model = GeneralizedDantzigSelector(alpha / 2, penalty=norm, family=family).fit(
        X, y, offset=offset
    )
    assert model.coef_.any()
    assert_stationary(
        model, *scores_and_subgradient(model, X, y, None, offset), norm.value, norm.dual_norm
    )


@families
def test_covariates_have_zero_scores(family):
    X, y = glm_data(family)
    model = GeneralizedDantzigSelector(0.03, family=family, covariates=[0, 1]).fit(X, y)
    scores, subgradient = scores_and_subgradient(model, X, y, n_covariates=2)
    active = model.coef_[2:] != 0
    assert active.any() and np.abs(scores).max() == pytest.approx(0.03, rel=1e-6)
    assert_allclose(subgradient[2:][active], np.sign(model.coef_[2:][active]), rtol=1e-6)


@families
@pytest.mark.parametrize(("l1_ratio", "positive"), [(1.0, False), (0.5, False), (1.0, True)])
def test_against_a_general_constrained_solver(family, l1_ratio, positive):
    X, y = glm_data(family, 80, 5)
    X, alpha = X * [1, -1, 1, 1, 1], 0.08

    def scores(x):
        return (
            np.column_stack([X, np.ones(80)]).T
            @ (y - MEANS[family](X @ (x[:5] - x[5:10]) + x[10]))
            / 80
        )

    result = minimize(
        lambda x: l1_ratio * x[:10].sum() + (1 - l1_ratio) * x[:10] @ x[:10] / 2,
        np.zeros(11),
        method="SLSQP",
        bounds=[(0, None)] * 5 + [(0, 0 if positive else None)] * 5 + [(None, None)],
        constraints=[
            {"type": "ineq", "fun": lambda x: alpha + np.append(scores(x)[:5], -scores(x)[:5])},
            {"type": "eq", "fun": lambda x: scores(x)[5]},
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    model = GeneralizedDantzigSelector(
        alpha, penalty=ElasticNet(l1_ratio), positive=positive, family=family
    )
    assert_allclose(model.fit(X, y).coef_, result.x[:5] - result.x[5:10], atol=1e-4)
    assert model.intercept_ == pytest.approx(result.x[10], abs=1e-4)


@families
def test_an_infeasible_problem_is_an_error(family):
    X, y = glm_data(family)
    with pytest.raises(ValueError, match="infeasible"):
        GeneralizedDantzigSelector(0.02, positive=True, family=family).fit(X, y)


@families
def test_the_path_starts_where_the_first_column_enters(family):
    X, y = glm_data(family)
    offset = np.linspace(0, 1, len(y))
    alphas, coefs, residuals = dantzig_path(X, y, family=family, offset=offset, alphas=30)
    assert not coefs[:, 0].any() and coefs[:, 1].any() and residuals.max() <= 1e-7
    model = GeneralizedDantzigSelector(alphas[20], family=family).fit(X, y, offset=offset)
    assert_allclose(coefs[:, 20], model.coef_, atol=1e-5)


def test_separable_classes_and_huge_counts_are_certified():
    X, counts = glm_data("poisson")
    for alpha in (1e-2, 1e-5):
        model = GeneralizedDantzigSelector(alpha, family="binomial").fit(X, X[:, 0] > 0)
        assert model.score(X, X[:, 0] > 0) > 0.97
    assert OrderedDantzigSelector(family="binomial").fit(np.sign(X), X[:, 0] > 0).coef_[0] > 5
    small, huge = (OrderedDantzigSelector(family="poisson").fit(X, k * counts) for k in (1, 1e15))
    assert_allclose(huge.coef_, small.coef_, atol=1e-6)
    wild = np.exp(8 * X[:, 0]).round()
    assert (
        GeneralizedDantzigSelector(wild.mean() / 100, family="poisson").fit(X, wild).score(X, wild)
        > 0.99
    )


def test_one_huge_count_that_the_covariates_all_but_fit():
    """Rare columns then have next to no information, and every step must be short."""
    study = draw(30528, limits=Limits(rows=5000, entries=500_000), for_ordered=True)
    assert np.median(study.y) == 0 and study.y.max() > 1000
    model = OrderedDantzigSelector(max_iter=10_000, **study.settings)
    with pytest.warns(FDRWarning):
        model.fit(study.X, study.y, study.weights)
    assert model.kkt_residual_ <= model.tol
