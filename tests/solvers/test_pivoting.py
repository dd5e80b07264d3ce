"""Correlated and degenerate problems, against linear programming."""

import numpy as np
import pytest
from hypothesis import assume, example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import (
    awkward_design,
    l1_by_linprog,
    moments,
    regression,
    sorted_l1,
    sorted_l1_by_linprog,
    sorted_l1_dual,
)

from skods import GeneralizedDantzigSelector, lambda_sequence
from skods._design import DenseGram
from skods._utils.columns import Columns
from skods.penalties import L1, SortedL1
from skods.penalties._resolve import resolve_terms
from skods.solvers._pivoting import pivot
from skods.solvers._problem import Problem
from skods.solvers._run import Run

seeds = st.integers(0, 2**32 - 1)
fractions = st.sampled_from([0.9, 0.5, 0.1, 0.01, 0.001])


def draw_lambdas(rng, p):
    """Strictly decreasing, with a flat tail, with ties throughout, or ending in zeros."""
    lambdas = np.sort(rng.uniform(0.2, 2, p))[::-1]
    cut = rng.integers(p)
    variants = [lambdas, np.maximum(lambdas, lambdas[cut]), np.ceil(2 * lambdas)]
    return [*variants, lambdas * (np.arange(p) <= cut)][rng.integers(4)]


@given(seeds, st.integers(3, 40), st.integers(1, 120), fractions, st.booleans())
@example(101, 14, 101, 0.01, False)  # the unpenalised columns alone meet the constraint
@example(1322, 26, 111, 0.01, False)
def test_weighted_l1(seed, n, p, fraction, positive):
    rng = np.random.default_rng(seed)
    X, y = awkward_design(rng, n, p)
    A, b = moments(X, y)
    assume(np.abs(b).max() > 1e-6)
    weights = np.ones(p) if rng.random() < 0.5 else np.append(rng.integers(0, 9, p - 1), 2) / 4
    alpha = fraction * np.abs(b).max()
    expected = l1_by_linprog(A, b, alpha, weights, positive=positive)
    model = GeneralizedDantzigSelector(alpha, penalty=L1(weights), positive=positive)
    if expected is None:
        with pytest.raises(ValueError, match="infeasible"):
            model.fit(X, y)
        return
    w = model.fit(X, y).coef_
    assert weights @ np.abs(w) == pytest.approx(weights @ np.abs(expected), rel=1e-5, abs=1e-7)
    assert (np.abs(b - A @ w) <= alpha * (weights + 1e-6)).all()
    assert not positive or w.min() >= 0


@given(seeds, st.integers(3, 20), st.integers(1, 14), fractions)
def test_sorted_l1(seed, n, p, fraction):
    rng = np.random.default_rng(seed)
    X, y = awkward_design(rng, n, p)
    A, b = moments(X, y)
    assume(np.abs(b).max() > 1e-6)
    lambdas, bounds = draw_lambdas(rng, p), draw_lambdas(rng, p)
    alpha = fraction * sorted_l1_dual(b, bounds)
    expected = sorted_l1(sorted_l1_by_linprog(A, b, alpha, lambdas, bounds), lambdas)
    norms = SortedL1(lambdas), SortedL1(bounds)
    w = GeneralizedDantzigSelector(alpha, penalty=norms[0], constraint=norms[1]).fit(X, y).coef_
    assert sorted_l1(w, lambdas) == pytest.approx(expected, rel=1e-5)
    assert sorted_l1_dual(b - A @ w, bounds) <= alpha * (1 + 1e-6)


def test_pivots_alone_nearly_always_arrive():
    """From nothing and from nonsense. After a rare breakdown, a fit goes on with other steps."""
    arrived = []
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, p = rng.integers(3, 21), rng.integers(1, 15)
        A, b = moments(*awkward_design(rng, n, p))
        if np.abs(b).max() < 1e-6:
            continue
        lambdas, bounds = draw_lambdas(rng, p), draw_lambdas(rng, p)
        alpha = rng.choice([0.5, 0.1, 0.01, 0.001]) * sorted_l1_dual(b, bounds)
        expected = sorted_l1(sorted_l1_by_linprog(A, b, alpha, lambdas, bounds), lambdas)
        terms = resolve_terms(SortedL1(lambdas), SortedL1(bounds), False, Columns(p, n))
        problem = Problem(DenseGram(A, n), b, *terms, alpha)
        for start in (np.zeros((2, p)), np.round(rng.standard_normal((2, p)), 1)):
            run = Run(1e-7, 10**6, False, False, None)
            vertex = pivot(problem, problem.evaluate(*start), run, 20_000)
            arrived.append(vertex.residual <= 1e-7)
            if arrived[-1]:
                assert sorted_l1(vertex.w, lambdas) == pytest.approx(expected, rel=1e-5)
    assert np.mean(arrived) > 0.99


@pytest.mark.parametrize("kind", ["bh", "gaussian"])
@pytest.mark.parametrize("fraction", [0.3, 0.03, 0.003])
def test_wide_correlated_design_meets_the_optimality_conditions(kind, fraction):
    X, y = regression(50, 600, correlation=0.8)
    A, b = moments(X, y)
    lambdas = lambda_sequence(kind, 600, n_samples=50)
    alpha = fraction * sorted_l1_dual(b, lambdas)
    model = GeneralizedDantzigSelector(alpha, penalty=SortedL1(kind), max_iter=20_000).fit(X, y)
    w, v = model.coef_, model.dual_coef_
    assert sorted_l1_dual(b - A @ w, lambdas) <= alpha * (1 + 1e-7)
    assert sorted_l1_dual(A @ v, lambdas) <= 1 + 1e-7
    assert sorted_l1(w, lambdas) == pytest.approx(b @ v - alpha * sorted_l1(v, lambdas), rel=1e-7)


@pytest.mark.parametrize("penalty", ["l1", "sorted-l1"])
def test_columns_on_very_different_scales(penalty):
    X, y = regression(80, 12, correlation=0.3)
    X *= np.geomspace(1e-3, 1e3, 12)
    A, b = moments(X, y)
    lambdas = np.ones(12) if penalty == "l1" else lambda_sequence("bh", 12)
    model = GeneralizedDantzigSelector(1e-3, penalty=penalty).fit(X, y)
    expected = sorted_l1_by_linprog(A, b, 1e-3, lambdas)
    assert_allclose(sorted_l1(model.coef_, lambdas), sorted_l1(expected, lambdas), rtol=1e-5)
