"""The one compiled call for small problems, on its own and against linear programmes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import awkward_design, l1_by_linprog, sorted_l1, sorted_l1_by_linprog

from skods import GeneralizedDantzigSelector, OrderedDantzigSelector, lambda_sequence
from skods._estimators.inputs import check_response
from skods.datasets import make_sparse_regression
from skods.penalties import L1, SortedL1
from skods.penalties._resolve import resolve_terms
from skods.solvers._pivoting import solve_small
from skods.solvers._problem import Problem
from skods.solvers._run import Run
from skods.solvers._tuned import pdsp


def solved(X, y, penalty, fraction, weights=None, center=True, max_iter=10**6):
    response, _ = check_response(X, y, weights, fit_intercept=center, standardize=False)
    f, g = resolve_terms(penalty, None, False, response.columns)
    problem = Problem(response.operator(), response.b, f, g, fraction * g.dual_norm(response.b))
    run = Run(1e-7, max_iter, False, False, None)
    return problem, solve_small(problem, problem.origin(), run), run


def weighted_moments(X, y, weights, center):
    shares = weights / weights.sum()
    Z = X - center * (shares @ X)
    return Z.T * shares @ Z, Z.T * shares @ y


@pytest.mark.parametrize("seed", range(24))
def test_it_finds_the_linear_programmes_optimum(seed):
    rng = np.random.default_rng(seed)
    n, p, center = rng.integers(25, 90), rng.integers(5, 30), seed % 3 > 0
    X = rng.standard_normal((n, p)) * rng.uniform(0.7, 1.5, p) + 10.0 * center
    X = np.asfortranarray(X) if seed % 2 else X
    y, weights = X[:, :3] @ [2, -2, 1] + rng.standard_normal(n), rng.integers(0, 3, n) * 1.0
    levels, is_sorted = rng.uniform(1, 2, p), seed % 4 > 1
    levels = np.sort(levels)[::-1] if is_sorted else levels
    penalty = SortedL1(levels) if is_sorted else L1(levels)
    problem, point, _ = solved(X, y, penalty, rng.uniform(0.1, 0.7), weights, center)
    A, b = weighted_moments(X, y, weights, center)
    expected = (sorted_l1_by_linprog if is_sorted else l1_by_linprog)(A, b, problem.alpha, levels)
    assert point.residual < 1e-10
    assert_allclose(point.w, expected, atol=1e-7)
    assert_allclose(problem.gram.block(np.arange(p)), A, atol=1e-10)


def test_whatever_it_returns_is_judged_truly():
    """It may give up on awkward designs, but never with products that are not its pair's."""
    n_solved = 0
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, p = rng.integers(4, 60), rng.integers(8, 300)
        X, y = awkward_design(rng, n, p)
        X = X * 10.0 ** rng.integers(-30, 30)
        penalty = SortedL1(lambda_sequence("bh", p)) if seed % 2 else "l1"
        _, point, _ = solved(X, y, penalty, rng.uniform(0.05, 0.95))
        A, b = weighted_moments(X, y, np.ones(n), True)
        assert_allclose(point.correlations, b - A @ point.w, atol=1e-8 * np.abs(b).max())
        assert_allclose(point.subgradient, A @ point.v, atol=1e-8)
        n_solved += point.residual <= 1e-7
    assert 150 < n_solved < 300


@pytest.mark.parametrize("shape", [(1000, 100), (100, 1000)])
def test_a_sparse_fit_needs_nothing_else_and_agrees_with_the_rest(shape, monkeypatch):
    X, y, _ = make_sparse_regression(*shape, 10, random_state=0)
    with monkeypatch.context() as patch:
        patch.setattr(pdsp, "solve_on_working_set", None)
        quick = OrderedDantzigSelector(sigma=1.0).fit(X, y)
    monkeypatch.setattr(pdsp, "solve_small", lambda problem, start, run: start)
    assert quick.coef_.any()
    assert_allclose(quick.coef_, OrderedDantzigSelector(sigma=1.0).fit(X, y).coef_, atol=1e-6)


def test_a_dense_solution_is_handed_on():
    X, y, _ = make_sparse_regression(150, 400, 60, random_state=0)
    problem, point, _ = solved(X, y, "l1", 0.05)
    assert point.w.any()
    assert point.residual > 1e-3
    coef = GeneralizedDantzigSelector(problem.alpha, standardize=False).fit(X, y).coef_
    expected = l1_by_linprog(*weighted_moments(X, y, np.ones(150), True), problem.alpha)
    assert sorted_l1(coef, np.ones(400)) == pytest.approx(np.abs(expected).sum(), rel=1e-6)


def test_it_keeps_to_its_budget():
    X, y, _ = make_sparse_regression(100, 200, 10, random_state=0)
    _, point, run = solved(X, y, "l1", 0.3, max_iter=3)
    assert run.n_iter == 3
    assert point.residual > 1e-3
