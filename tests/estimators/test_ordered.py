import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import awkward_design, moments, regression, sorted_l1_by_linprog
from scipy.stats import norm
from sklearn.isotonic import isotonic_regression

from skods import OrderedDantzigSelector, lambda_sequence, simulate_fdr
from skods.datasets import make_sparse_regression

# Many of these designs are too wide or correlated for the FDR. tests/fdr tests its warnings.
pytestmark = pytest.mark.filterwarnings("ignore::skods.FDRWarning")


def test_bh_sequence():
    assert_allclose(lambda_sequence("bh", 50, fdr=0.2), norm.isf(np.arange(1, 51) * 0.2 / 100))


@pytest.mark.parametrize(("n", "p"), [(2000, 1000), (100, 1000), (5000, 20), (3, 10), (1, 4)])
def test_gaussian_sequence(n, p):
    widened = lambda_sequence("bh", p)[: max(1, n - 1)]
    for i in range(1, widened.size):
        widened[i] *= np.sqrt(1 + np.sum(widened[:i] ** 2) / (n - i - 1))
        if widened[i] > 1e3:
            widened = widened[:i]
            break
    turn = np.argmin(widened)
    expected = np.append(widened[:turn], np.full(p - turn, widened[turn]))
    assert_allclose(lambda_sequence("gaussian", p, n_samples=n), expected)


def test_agrees_with_linprog():
    X, y = regression(40, 12, correlation=0.5)
    X *= np.arange(1, 13)
    model = OrderedDantzigSelector(0.3, lambdas="bh", sigma=0.4).fit(X, y)
    assert_allclose(model.lambdas_, 0.4 * lambda_sequence("bh", 12, fdr=0.3))
    A, b = moments(X, y, standardize=True)
    w = sorted_l1_by_linprog(A, b, 40**-0.5, model.lambdas_)
    assert_allclose(model.coef_, w / X.std(axis=0), atol=1e-6)
    assert_array_equal(model.get_support(), np.abs(w) > 1e-9)
    assert model.predict(X).mean() == pytest.approx(y.mean())
    assert_allclose(model.residual_correlations_, 40**0.5 * (b - A @ w), atol=1e-5)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("seed", range(3))
def test_theorem_3_solution_is_the_prox(seed, standardize):
    X, y, _ = make_sparse_regression(300, 200, 20, design="orthogonal", random_state=seed)
    model = OrderedDantzigSelector(lambdas="bh", sigma=1, standardize=standardize).fit(X, y)
    z = X.T @ y
    order, expected = np.argsort(-np.abs(z)), np.empty(200)
    shifted = np.abs(z)[order] - model.lambdas_
    expected[order] = isotonic_regression(shifted, y_min=0, increasing=False)
    assert_allclose(model.coef_, np.sign(z) * expected, atol=1e-5)
    assert_array_equal(model.get_support(), expected > 0)


def test_theorem_3_fdr_is_within_its_bound():
    X, _, _ = make_sparse_regression(120, 100, design="orthogonal", random_state=0)
    model = OrderedDantzigSelector(0.2, lambdas="bh", sigma=1)
    result = simulate_fdr(model, X, n_signals=25, amplitude=1.5, n_repeats=400, random_state=0)
    assert 0.12 < result.fdr <= 0.2 * 75 / 100 + 2 * result.fdr_se


@pytest.mark.parametrize("y_unit", [1e-30, 1e-3, 1e30])
@pytest.mark.parametrize("correlation", [0.0, 0.8])
def test_units_do_not_matter(y_unit, correlation):
    X, y = regression(50, 120, correlation=correlation)
    units = np.geomspace(1e-100, 1e100, 120)
    base = OrderedDantzigSelector().fit(X, y)
    model = OrderedDantzigSelector().fit((X + 7) * units, (y - 40) * y_unit)
    assert_array_equal(model.get_support(), base.get_support())
    assert_allclose(model.coef_ * units / y_unit, base.coef_, atol=1e-6)
    assert model.sigma_ == pytest.approx(base.sigma_ * y_unit, rel=1e-9, abs=0)


def test_named_sequence_on_raw_columns_warns():
    with pytest.warns(UserWarning, match="unit norm"):
        OrderedDantzigSelector(standardize=False, sigma=1).fit(*regression())


@pytest.mark.parametrize(("n", "p"), [(400, 50), (100, 1000), (100, 6000)])
def test_noise_estimate(n, p):
    estimates = []
    for seed in range(8):
        X, y, _ = make_sparse_regression(n, p, 4, amplitude=6, sigma=2, random_state=seed)
        model = OrderedDantzigSelector().fit(X, y)
        estimates.append(model.sigma_)
        again = OrderedDantzigSelector(sigma=model.sigma_).fit(X, y)
        assert_array_equal(again.coef_, model.coef_)
    assert np.mean(estimates) == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("p", [200, 6000])
def test_noise_estimate_is_that_of_the_true_model(p):
    X, y = regression(80, p)
    squares = np.linalg.lstsq(np.c_[X[:, :3], np.ones(80)], y, rcond=None)[1][0]
    assert OrderedDantzigSelector().fit(X, y).sigma_ == pytest.approx(np.sqrt(squares / 76))


@pytest.mark.parametrize("p", [500, 6000])
@pytest.mark.parametrize("seed", range(4))
def test_noise_estimate_does_not_collapse(seed, p):
    X, y = regression(30, p, seed, noise=1.0)
    assert OrderedDantzigSelector(0.9, lambdas="bh").fit(X, y).sigma_ > 0.1
    assert OrderedDantzigSelector(lambdas=np.full(p, 0.5)).fit(X, y).sigma_ > 0.1


@pytest.mark.parametrize("p", [10, 300, 6000])
def test_noiseless_target(p):
    X, y = regression(100, p, noise=0)
    model = OrderedDantzigSelector().fit(X, y)
    assert_allclose(model.coef_, np.append([2, -1.5, 1], np.zeros(p - 3)), atol=1e-4)
    assert 0 < model.sigma_ < 1e-3


def test_signals_do_not_hide_each_other_in_a_narrow_design():
    X, y, _ = make_sparse_regression(30, 10, 10, design="orthogonal", amplitude=20, random_state=0)
    model = OrderedDantzigSelector().fit(X, y)
    assert model.get_support().all()
    assert model.sigma_ == pytest.approx(1, rel=0.3)


@pytest.mark.parametrize("seed", range(8))
def test_signals_do_not_hide_each_other_in_a_wider_design(seed):
    X, y, coef = make_sparse_regression(300, 200, 40, amplitude=3, random_state=seed)
    model = OrderedDantzigSelector().fit(X, y)
    assert model.get_support()[coef != 0].mean() > 0.9
    assert model.sigma_ == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("seed", range(6))
def test_noise_estimate_with_repeated_rows(seed):
    X, y = regression(30, 300, seed, noise=1.0)
    y, counts = y.round(), np.random.default_rng(seed).integers(1, 12, 30)
    weighted = OrderedDantzigSelector().fit(X, y, sample_weight=counts)
    repeated = OrderedDantzigSelector().fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert repeated.sigma_ == pytest.approx(weighted.sigma_)
    assert_allclose(repeated.coef_, weighted.coef_, atol=1e-5)


@pytest.mark.parametrize(("n", "p"), [(5, 100), (10, 8), (12, 10), (20, 100)])
def test_noise_estimate_on_very_few_rows(n, p):
    problems = (make_sparse_regression(n, p, 0, random_state=seed)[:2] for seed in range(100))
    assert min(OrderedDantzigSelector().fit(X, y).sigma_ for X, y in problems) > 0.1


def test_constant_target_refits():
    X, _ = regression()
    model = OrderedDantzigSelector().fit(X, np.full(60, 0.1))
    assert model.sigma_ == 0
    assert OrderedDantzigSelector(sigma=model.sigma_).fit(X, np.full(60, 0.1)).intercept_ == 0.1


@given(st.integers(0, 2**32 - 1), st.integers(1, 25), st.integers(1, 80), st.booleans())
def test_always_ends_certified(seed, n, p, generous):
    X, y = awkward_design(np.random.default_rng(seed), n, p)
    model = OrderedDantzigSelector(0.5, lambdas="bh") if generous else OrderedDantzigSelector()
    assert model.fit(X, y).kkt_residual_ <= 1e-7
    assert (model.sigma_ > 0) == (np.ptp(y) > 0)
