"""The unpenalised fit on small, awkward designs, where some coefficients are often infinite."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import glm_data
from scipy.linalg import null_space
from scipy.optimize import linprog, minimize
from scipy.special import expit

from skods._estimators.inputs import check_response

MEANS = {"binomial": expit, "poisson": np.exp}


def separated_rows(A, y, family):
    """Those that some direction fits ever better, while it fits no other row worse."""
    n, k = A.shape
    signed = A * np.where(y > 0, 1, -1)[:, None]
    can_run = np.ones(n) if family == "binomial" else 1.0 * (y == 0)
    fixed = np.c_[A, np.zeros((n, n))][can_run == 0]
    found = linprog(
        np.append(np.zeros(k), -np.ones(n)),
        np.c_[-signed, np.eye(n)],
        np.zeros(n),
        fixed,
        np.zeros(len(fixed)),
        [(None, None)] * k + [(0, limit) for limit in can_run],
    )
    return found.x[k:] > 0.5


@pytest.mark.parametrize("family", MEANS)
@given(st.integers(0, 2**31), st.sampled_from([0.0, 1.0, 3.0]))
def test_exactly_the_finite_coefficients_have_errors(family, seed, strength):
    rng = np.random.default_rng(seed)
    n, k = rng.integers(8, 80), rng.integers(1, 7)
    X = np.where(rng.random(k) < 0.6, rng.random((n, k)) < 0.15, rng.normal(size=(n, k)).round(1))
    X[0], X[1] = 0.0, 1.0
    means = MEANS[family](np.minimum(strength * X @ rng.normal(size=k) - 1, 5))
    y = 1.0 * (rng.random(n) < means) if family == "binomial" else 1.0 * rng.poisson(means)
    y[:2], units = rng.permutation(2), 10 ** rng.uniform(-6, 6, k)
    options = {"fit_intercept": True, "standardize": False, "family": family}
    response = check_response(X * units, y, None, **options)[0]
    effects, errors = np.array(response.refit_with_errors(np.arange(k)))[:, 0] * units

    A = np.c_[X, np.ones(n)]
    kept = ~separated_rows(A, y, family)
    assert response.unpenalised(np.ones(k))[1] == kept.all()
    A, y = A[kept], y[kept]
    is_finite = np.linalg.norm(null_space(A.T @ A, 1e-11), axis=1)[:k] < 1e-8
    assert_array_equal(np.isfinite(errors), is_finite & (n > k + 1))
    if np.isfinite(errors).any():
        coef = np.zeros(k + 1)
        for _ in range(300):
            means = MEANS[family](A @ coef)
            variances = means * (1 - means) if family == "binomial" else means
            inverse = np.linalg.pinv(A.T * variances @ A, 1e-12)
            step = inverse @ A.T @ (y - means)
            coef += step / max(1, np.abs(A @ step).max())
        spreads = np.sqrt(inverse.diagonal()[:k][is_finite])
        assert_allclose((effects - coef[:k])[is_finite] / spreads, 0, atol=1e-5)
        if family == "binomial":
            assert_allclose(errors[is_finite], spreads, rtol=1e-3)


@pytest.mark.parametrize("family", MEANS)
@pytest.mark.parametrize("covariates", [None, [1]])
def test_a_fit_without_negative_coefficients(family, covariates):
    X, y = glm_data(family)
    X = X[:, :5] * [1, 1, -1, 1, 1]
    options = {"fit_intercept": True, "family": family, "covariates": covariates}
    response = check_response(X, y, None, **options)[0]
    coef, intercept = response.to_user_units(response.refit(np.ones(5), positive=True))

    def loss(x):
        predictor = X @ x[:5] + x[5]
        tops = np.logaddexp(0, predictor) if family == "binomial" else np.exp(predictor)
        return np.mean(tops - y * predictor)

    bounds = [(None if j in [*(covariates or []), 5] else 0, None) for j in range(6)]
    best = minimize(loss, np.zeros(6), bounds=bounds, tol=1e-14).x
    assert (best == 0).any()
    assert_allclose(np.append(coef, intercept), best, atol=1e-5)
