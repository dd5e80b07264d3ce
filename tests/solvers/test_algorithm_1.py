"""The paper's algorithm: against the manual's NumPy, and against the paper's theorem."""

import doctest
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import moments, regression

from skods import GeneralizedDantzigSelector
from skods._design import DenseGram
from skods._utils.columns import Columns
from skods.penalties import L1, ElasticNet, GroupL2, SortedL1
from skods.penalties._resolve import resolve_terms
from skods.solvers import PlainPDSP
from skods.solvers._problem import Problem
from skods.solvers._steps.algorithm1 import PlainIteration
from skods.solvers._steps.restarted import RestartedIteration

P = 12
LAMBDAS = np.linspace(2, 0.5, P)
CASES = [
    (L1(), L1(), 0.0),
    (SortedL1(LAMBDAS), SortedL1(LAMBDAS), 0.0),
    (GroupL2(np.arange(P) % 4), SortedL1(LAMBDAS), 0.0),
    (ElasticNet(0.6), L1(), 0.4),
]


@pytest.fixture(scope="module")
def in_the_manual():
    page = (Path(__file__).parents[2] / "doc" / "solvers.rst").read_text(encoding="utf-8")
    names = {"np": np}
    for example in doctest.DocTestParser().get_examples(page):
        if example.source.startswith("def pdsp("):
            exec(example.source, names)
    return names["pdsp"]


def posed(F, G):
    A, b = moments(*regression(40, P, correlation=0.3))
    return A, b, Problem(DenseGram(A, P), b, *resolve_terms(F, G, False, Columns(P, 40)), 0.1)


@pytest.mark.parametrize(("F", "G", "gamma"), CASES)
def test_the_compiled_loop_takes_the_manuals_steps(in_the_manual, F, G, gamma):
    A, b, problem = posed(F, G)
    iteration = PlainIteration(problem, problem.origin(), gamma, boost=1.0)
    tau, sigma = iteration.scalars.tau, iteration.scalars.sigma
    for steps in (1, 1, 5, 50):
        iteration.advance(steps)
        expected = in_the_manual(A, b, F, G, 0.1, tau, sigma, iteration.n_steps, gamma)
        assert_allclose(iteration.candidates()[0], expected, atol=1e-11)
    assert np.any(expected, axis=1).all()


@pytest.mark.parametrize(("F", "G", "gamma"), CASES)
def test_the_default_solver_takes_the_same_step(in_the_manual, F, G, gamma):
    """It begins half a step later, so its w is that of one step and its v that of the next."""
    A, b, problem = posed(F, G)
    tau, sigma = 1 / problem.gram.norm / problem.balance, problem.balance / problem.gram.norm
    (w4, _), (w5, v5), (_, v6) = (in_the_manual(A, b, F, G, 0.1, tau, sigma, k) for k in (4, 5, 6))
    iteration = RestartedIteration(problem, problem.evaluate(w4, v5))
    iteration.advance(1)
    assert_allclose(iteration.candidates()[0], [w5, v6], atol=1e-12)
    assert not np.allclose(w4, w5)


def test_variants_reach_the_same_optimum():
    X, y = regression()

    def fit(penalty, **settings):
        solver = PlainPDSP(**settings)
        return GeneralizedDantzigSelector(0.1, penalty=penalty, solver=solver, tol=1e-5).fit(X, y)

    for penalty, variant in (("l1", {"double_dual": True}), ("elastic-net", {"gamma": 0.5})):
        usual, other = fit(penalty), fit(penalty, **variant)
        assert not np.array_equal(usual.dual_coef_, other.dual_coef_)
        assert_allclose(other.coef_, usual.coef_, atol=1e-3)
        assert_allclose(other.dual_coef_, usual.dual_coef_, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_ergodic_gap_obeys_theorem_1(seed):
    X, y = regression(40, P, seed, correlation=0.3)
    (A, b), alpha, norm = moments(X, y), 0.1, SortedL1(LAMBDAS)
    best = GeneralizedDantzigSelector(alpha, penalty=norm, tol=1e-12).fit(X, y)
    w_best, v_best = best.coef_, best.dual_coef_
    problem = Problem(DenseGram(A, P), b, *resolve_terms(norm, None, False, Columns(P, 40)), alpha)
    iteration = PlainIteration(problem, problem.origin(), gamma=0.0, boost=1.0)
    tau, sigma = iteration.scalars.tau, iteration.scalars.sigma
    assert tau * sigma * np.linalg.norm(A, 2) ** 2 < 1

    def lagrangian(w, v):
        return norm.value(w) + v @ (b - A @ w) - alpha * norm.value(v)

    # The theorem's constant is 1 + C with C > 1, so this is stricter.
    distance = w_best @ w_best / (2 * tau) + v_best @ v_best / (2 * sigma)
    for _ in range(12):
        iteration.advance(max(1, iteration.n_steps))
        w_mean, v_mean = iteration.state[2:4]
        gap = lagrangian(w_mean, v_best) - lagrangian(w_best, v_mean)
        assert 0 < gap <= 2 * distance / iteration.n_steps
