"""Each family's likelihood and its derivatives, against direct formulas and differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import expit, log_expit, log_softmax
from scipy.stats import nbinom
from survival_reference import efron

from skods._estimators.inputs import check_response
from skods._families import FAMILIES
from skods._families.poisson import _NegativeBinomial

DIRECT = {
    "binomial": lambda y, x, weights: weights @ log_expit((2 * y - 1) * x[0]),
    "poisson": lambda y, x, weights: weights @ (y * x[0] - np.exp(x[0])),
    "negative binomial": lambda y, x, weights: (
        weights @ nbinom.logpmf(y, 2, expit(np.log(2) - x[0]))
    ),
    "multinomial": lambda y, x, weights: weights @ y.astype(int).choose(log_softmax(x, axis=0)),
    "cox": lambda y, x, weights: efron(y, x[0], weights),
}


def random_target(family, n, rng):
    if family == "cox":
        events = (rng.random(n) < 0.6) | (np.arange(n) == 0)
        return np.column_stack([rng.integers(0, rng.integers(1, 2 * n), n), events]).astype(float)
    return 1.0 * rng.permutation(np.arange(n) % (2 if family == "binomial" else 4))


@pytest.mark.parametrize("family", DIRECT)
@settings(max_examples=settings().max_examples // 3)
@given(st.integers(0, 2**31), st.sampled_from([2, 4, 60]), st.sampled_from([1.0, 30.0, 1e4]))
def test_value_and_slopes(family, seed, heaviest, spread):
    rng = np.random.default_rng(seed)
    y, weights = random_target(family, 12, rng), rng.integers(np.arange(12) == 0, heaviest)
    if family == "negative binomial":
        likelihood = _NegativeBinomial(y, 1.0 * weights, 2.0)
    else:
        likelihood = FAMILIES[family].likelihood(y, 1.0 * weights)
    x = spread * rng.uniform(-1, 1, (likelihood.n_predictors, 12))
    value, expansion = likelihood.value, likelihood.expand(x)
    assert np.isfinite([value(x), expansion.gradient.sum()]).all()
    assert (expansion.diagonal() >= 0).all()
    if likelihood.kernel is not None:
        compiled = [likelihood.kernel.entry(likelihood.data, own) for own in (x, 0 * x)]
        assert_allclose(value(x) - value(0 * x), np.subtract(*compiled), rtol=1e-11, atol=1e-7)
    if family not in ("poisson", "negative binomial") or spread < 10:
        direct = DIRECT[family](y, x, weights) - DIRECT[family](y, 0 * x, weights)
        assert_allclose(value(x) - value(0 * x), direct, rtol=1e-11, atol=1e-7)
    if spread == 1:
        steps = 1e-4 * np.eye(x.size).reshape(-1, *x.shape)
        slopes = [value(x + step) - value(x - step) for step in steps]
        assert_allclose(expansion.gradient.ravel(), np.array(slopes) / 2e-4, atol=1e-5)
        ends = [[likelihood.expand(x + h) for h in (-step, step)] for step in steps]
        bends = [np.vdot(a.gradient - b.gradient, h) for (a, b), h in zip(ends, steps)]
        assert_allclose(expansion.diagonal().ravel(), np.array(bends) / 2e-8, atol=1e-5)
        block = rng.standard_normal((2, 12))
        change = ends[0][1].products(block) - ends[0][0].products(block)
        assert_allclose(expansion.bending(block, steps[0], False), change / 2, atol=1e-9)


def test_efron_terms_for_fractions_and_for_huge_weights():
    rng = np.random.default_rng(0)
    y, x, cox = random_target("cox", 30, rng), rng.standard_normal((1, 30)), FAMILIES["cox"]
    values = [cox.likelihood(y, np.full(30, 2 + change)).value(x) for change in (-1e-9, 0, 1e-9)]
    assert_allclose(values, values[1], rtol=1e-8)
    assert cox.likelihood(y, np.full(30, 1e12)).data.size < 1e5


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial", "cox"])
@pytest.mark.parametrize("even_scores", [False, True])
@pytest.mark.parametrize("covariates", [None, [0, 1]])
def test_derivatives_of_the_scores(family, even_scores, covariates):
    rng = np.random.default_rng(1)
    X, y = rng.standard_normal((90, 6)), random_target(family, 90, rng)
    options = {"family": family, "covariates": covariates, "even_scores": even_scores}
    response = check_response(X, y, rng.integers(0, 3, 90), fit_intercept=True, **options)[0]
    whole = response.operator()
    block = whole.whole()
    w, v = rng.standard_normal((2, whole.size)) / 10
    assert_allclose(whole.times_both(w, v), block.times_both(w, v), atol=1e-12)
    matrix, bending = block.derivatives(w, v)
    steps = 1e-5 * np.eye(w.size)
    changes = [np.subtract(block.times_both(w + h, v), block.times_both(w - h, v)) for h in steps]
    assert_allclose(np.array(changes).swapaxes(0, 1) / 2e-5, [matrix, bending], atol=1e-6)
