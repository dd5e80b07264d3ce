"""Each quick method on its own, so that no fallback can hide a fault in it."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import glm_data

from skods import GeneralizedDantzigSelector
from skods._design import DenseGram, DesignGram
from skods._estimators.inputs import check_response
from skods._utils.jit import kernel
from skods.datasets import make_sparse_regression
from skods.penalties import L1, ElasticNet, GroupL2, SortedGroupL2, SortedL1
from skods.penalties._resolve import resolve_terms
from skods.solvers._problem import Problem
from skods.solvers._run import Run
from skods.solvers._semismooth import driver, semismooth, system
from skods.solvers._tuned import sequential
from skods.solvers._tuned.preconditioned import PreconditionedIteration
from skods.solvers._tuned.resolvent import resolvent
from skods.solvers._tuned.restarted import RestartedIteration

GROUPS = np.array([0, 1, 2, 0, 1, 0, 3, 4, 4, 5, 5, 5])
PENALTIES = [
    L1(np.arange(1.0, 13) / 6),
    SortedL1(),
    ElasticNet(0.3),
    GroupL2(GROUPS),
    SortedGroupL2(GROUPS, np.linspace(3, 0.3, 6)),
]


def posed(X, y, penalty, fraction, **options):
    response, _ = check_response(X, y, None, fit_intercept=True, standardize=False, **options)
    f, g = resolve_terms(penalty, None, False, response.columns)
    return Problem(response.operator(), response.b, f, g, fraction * g.dual_norm(response.b))


def new_run():
    return Run(1e-10, 10**6, False, False, None)


@pytest.mark.parametrize("fraction", [0.5, 0.05])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("penalty", PENALTIES, ids=lambda x: type(x).__name__)
def test_newton_steps_alone_arrive(penalty, family, fraction):
    X, y = glm_data("poisson" if family == "gaussian" else family)
    covariates = [2] if isinstance(penalty, (L1, ElasticNet)) else None
    whole = posed(X, y, penalty, fraction, family=family, covariates=covariates)
    problem = whole.restrict(np.arange(12))
    point = semismooth(problem, problem.origin(), new_run(), 1e-10, 100)
    assert whole.evaluate(point.w, point.v).residual < 1e-9
    if family == "gaussian":
        plain = GeneralizedDantzigSelector(
            problem.alpha, penalty=penalty, covariates=covariates, solver="pdsp-plain", tol=1e-9
        )
        assert_allclose(np.delete(point.w, 2), np.delete(plain.fit(X, y).coef_, 2), atol=1e-6)


@pytest.mark.parametrize("n", [13, 70])
def test_resolvent_solves_the_linear_system(n):
    rng = np.random.default_rng(0)
    X, z = rng.standard_normal((n, 45)) * 1e60, rng.standard_normal(90) * 1e-90
    gram = posed(X, X[:, 0], "l1", 0.5).gram.restrict(np.arange(45))
    assert (gram.factor() is not None) == (n == 13)
    (matrix, kernel), B, out = resolvent(gram, 1e-120), np.cov(X.T * 1e-60, bias=True), z.copy()
    kernel.entry(matrix, z, out)
    expected = np.linalg.solve(np.block([[np.eye(45), -B], [B, np.eye(45)]]), z) - z
    assert_allclose(out, expected, atol=1e-95)


@pytest.mark.parametrize("shared", [0.0, 0.25, 0.5, 3.0])
@pytest.mark.parametrize("n", [170, 700])
def test_large_resolvent_in_either_precision(n, shared):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((n, 330)) + shared * rng.standard_normal((n, 1))
    gram = posed(X, X[:, 0], "l1", 0.5).gram.restrict(np.arange(330))
    (matrix, kernel), B = resolvent(gram, 1.0), np.cov(X.T, bias=True)
    z, out = rng.standard_normal((2, 660))
    kernel.entry(matrix, z, out)
    expected = np.linalg.solve(np.block([[np.eye(330), -B], [B, np.eye(330)]]), z) - z
    assert_allclose(out, expected, atol=3e-4)


@pytest.mark.parametrize("method", [RestartedIteration, PreconditionedIteration])
@pytest.mark.parametrize("n", [150, 600])
def test_single_precision_steps_reach_double_precision(method, n):
    X, y, _ = make_sparse_regression(n, 410, 5, amplitude=3, random_state=0)
    whole = posed(X * 1e40, y, GroupL2(np.arange(410) // 5), 0.6)
    problem = whole.restrict(np.arange(410))
    assert isinstance(whole.gram, DesignGram) and problem.gram.single is not None
    assert isinstance(problem.gram, DenseGram) == (n == 600)
    point = method(problem, problem.origin()).run(new_run(), 1e-11, 5000)
    assert point.w.any() and whole.evaluate(point.w, point.v).residual < 2e-11


@pytest.mark.parametrize(("n_of_v", "n_of_w"), [(0, 5), (3, 0), (1, 1), (7, 8), (20, 9), (33, 43)])
@pytest.mark.parametrize("is_diagonal", [True, False])
def test_the_newton_system_against_numpy(n_of_v, n_of_w, is_diagonal):
    rng, size = np.random.default_rng(0), n_of_v + n_of_w
    root, x = rng.standard_normal((size, size)), rng.standard_normal(size)
    matrix = root @ root.T + np.eye(size)
    if is_diagonal:
        matrix[:n_of_v, :n_of_v] *= np.eye(n_of_v)
    stored, room = system.system_and_room(size, n_of_w)
    stored[:], room[:] = np.nan, np.nan
    stored[np.tril_indices(size)] = matrix[np.tril_indices(size)]
    matrix[n_of_v:, :n_of_v] *= -1
    expected = np.linalg.solve(matrix, x)
    factorise_and_solve(stored, n_of_v, size, np.zeros(size, int), np.zeros(size), room, x)
    assert_allclose(x, expected, atol=1e-10)


@kernel
def factorise_and_solve(stored, split, size, firsts, inverses, room, x):
    system.factorise(stored, split, size, 0.0, firsts, inverses, room)
    system.solve(stored, split, size, firsts, inverses, x)


def test_steps_that_wander_are_stopped_early(monkeypatch):
    def wander(*arguments):
        *_, scalars, _, steps = arguments
        scalars[driver.ERROR] = 1.0
        return steps

    monkeypatch.setattr(driver, "newton_loop", SimpleNamespace(compiled=wander))
    problem = posed(*glm_data("poisson"), "l1", 0.1, family="poisson").restrict(np.arange(12))
    semismooth(problem, problem.origin(), run := new_run(), 1e-10)
    assert run.n_iter == 60


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_convex_models_hand_over_when_newton_cannot_finish(family, monkeypatch):
    calls, exact = [], sequential.solve_by_models
    monkeypatch.setattr(sequential, "polish", lambda problem, point, run: point)
    monkeypatch.setattr(sequential, "solve_by_models", lambda *x: calls.append(x) or exact(*x))
    whole = posed(*glm_data(family), SortedL1(), 0.05, family=family)
    problem = whole.restrict(np.arange(12))
    point = sequential.solve_sequentially(problem, problem.origin(), new_run(), 1e-10)
    assert len(calls) == 1
    assert whole.evaluate(point.w, point.v).residual < 1e-9
