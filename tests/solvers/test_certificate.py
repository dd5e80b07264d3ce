"""A certified answer is right, whatever the weights, signs, units and copies."""

import os
import warnings
from collections import Counter
from contextlib import suppress

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import conic_form, eight_columns, moments
from sklearn.datasets import load_breast_cancer
from sklearn.exceptions import ConvergenceWarning

from skods import GeneralizedDantzigSelector
from skods._design import DenseGram
from skods._utils.columns import Columns
from skods.penalties import L1, ElasticNet, GroupL2, KSupport, SortedL1
from skods.penalties._resolve import resolve_terms
from skods.solvers._problem import Problem

LIGHT, FREE = L1([1, 1e-12]), L1([1, 0])
# With A the identity and alpha 1: F, G, b, the optimal (w, v), and a pair with one thing wrong.
FAULTS = {
    "infeasible": (L1(), L1(), [3, 2], [[2, 1], [1, 1]], [[2, 0], [1, 0]]),
    "gap": (L1(), L1(), [3, 2], [[2, 1], [1, 1]], [[2.5, 1], [1, 1]]),
    "dual infeasible": (L1(), L1(), [3, 2], [[2, 1], [1, 1]], [[2.5, 1], [1.25, 1]]),
    "light in F": (LIGHT, L1(), [3, 2], [[2, 1], [1, 1e-12]], [[2, 2.5], [1, 0]]),
    "light in G": (L1(), LIGHT, [3, 0], [[2, 0], [1, 0]], [[2, 0], [1, 0.5]]),
    "free in F": (FREE, L1(), [3, 1], [[2, 0], [1, 0]], [[2, 0], [1, 0.5]]),
    "free in G": (L1(), FREE, [3, 2], [[2, 2], [1, 1]], [[2, 0], [1, 0]]),
    "no subgradient": (ElasticNet(), L1(), [3, 2], [[2, 1], [1.5, 1]], [[2, 1], [1, 1]]),
    "slack": (ElasticNet(), L1(), [3, 2], [[2, 1], [1.5, 1]], [[2.5, 1], [1.75, 1]]),
    "negative": (L1(), L1(), [3, 0], [[2, 0], [1, 0]], [[2, -1e-12], [1, 0]]),
    "not a number": (L1(), L1(), [3, 2], [[2, 1], [1, 1]], [[2, 1], [1, np.nan]]),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_condition_is_checked(fault):
    """The solver's answers meet them all, so fits would not show that one had been dropped."""
    F, G, b, *pairs = FAULTS[fault]
    terms = resolve_terms(F, G, fault == "negative", Columns(2, 10))
    problem = Problem(DenseGram(np.eye(2), 2), np.array(b, float), *terms, 1.0)
    right, wrong = (problem.evaluate(*np.array(pair, float)).residual for pair in pairs)
    assert right < 1e-11
    assert wrong > 0.1


@pytest.mark.parametrize("seed", range(8))
def test_elastic_net_in_small_units(seed):
    rng = np.random.default_rng(seed)
    U = 0.1 * rng.standard_normal((40, 60)) + rng.standard_normal((40, 1))
    t = U[:, :3].sum(axis=1) + rng.standard_normal(40)
    alpha = 0.05 * np.abs(moments(U, t)[1]).max()
    plain, small = (
        GeneralizedDantzigSelector(alpha * unit**2, penalty="elastic-net").fit(U * unit, t * unit)
        for unit in (1, 1e-6)
    )
    assert_allclose(small.coef_, plain.coef_, atol=1e-5)


def test_negated_copy_takes_no_negative_share():
    X, _, e = eight_columns()
    columns, y = np.c_[X[:, 0], X[:, 2], -X[:, 0]], 2 * X[:, 0] + e
    model = GeneralizedDantzigSelector(0.3, penalty=L1([0, 1, 0]), positive=True).fit(columns, y)
    assert_allclose(model.coef_, [np.polyfit(X[:, 0], y, 1)[0], 0, 0])


@pytest.mark.parametrize("weight", [1e3, 1e9, 1e15])
def test_huge_weight_does_not_loosen_another_test(weight):
    X, _, e = eight_columns()
    y = 2 * X[:, 0] + e
    model = GeneralizedDantzigSelector(1.0, constraint=L1([0, 1, weight])).fit(X[:, [0, 2, 3]], y)
    assert_allclose(model.coef_, [np.polyfit(X[:, 0], y, 1)[0], 0, 0])


@pytest.mark.parametrize("alpha", [0.1, 0.01, 0.001])
@pytest.mark.parametrize(
    "penalty", [ElasticNet(), KSupport(3), GroupL2(np.arange(29) // 3)], ids=repr
)
def test_raw_columns_are_certified_quickly(penalty, alpha):
    data = load_breast_cancer().data
    X, y = data[:, 1:], data[:, 0]
    model = GeneralizedDantzigSelector(alpha, penalty=penalty, max_iter=3000).fit(X, y)
    norm = penalty if hasattr(penalty, "dual_norm") else L1()
    (A, b), w, v = moments(X, y), model.coef_, model.dual_coef_
    assert norm.dual_norm(b - A @ w) <= alpha * (1 + 1e-6)
    assert (b - A @ w) @ v == pytest.approx(alpha * norm.value(v), rel=1e-6)
    assert_allclose(penalty.prox(w + A @ v, 1.0), w, atol=1e-6)


def draw_weights(rng, size):
    weights = rng.uniform(0.5, 2, size)
    odd = rng.random(size) < rng.choice([0, 0.3])
    odd[rng.integers(size)] = False
    extremes = np.where(rng.random(size) < 0.5, 0, 10 ** rng.uniform(-12, 12, size))
    return np.where(odd, extremes, weights)


def draw_term(rng, p, kinds):
    kind, groups = rng.integers(kinds), rng.permutation(p) // rng.integers(1, 4)
    if kind < 2:
        return L1(draw_weights(rng, p))
    if kind == 2:
        return GroupL2(groups, draw_weights(rng, groups.max() + 1))
    if kind == 3:
        return SortedL1(np.sort(draw_weights(rng, p))[::-1])
    return KSupport(int(rng.integers(1, p + 1))) if kind == 4 else ElasticNet(rng.uniform())


def judge(seed):
    """Draw a case, and say how it ended. Only a certified answer can fail."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(5, 40), rng.integers(2, 10)
    X = rng.standard_normal((n, p)) + rng.choice([0, 2]) * rng.standard_normal((n, 1))
    for _ in range(rng.integers(3)):
        X[:, rng.integers(p)] = rng.choice([-1, 1]) * X[:, rng.integers(p)]
    y = X[:, :2] @ [2, rng.choice([-1, 1])] + rng.standard_normal(n)
    X *= 10 ** (rng.choice([0, 1.5]) * rng.uniform(-1, 1, p))
    penalty, norm, positive = draw_term(rng, p, 6), draw_term(rng, p, 5), rng.random() < 0.3
    if rng.random() < 0.5 and hasattr(penalty, "dual_norm"):
        norm = penalty
    A, b = moments(X, y)
    alpha = np.abs(b).max() * 10 ** rng.uniform(-2, 0)
    x_unit, y_unit = 10.0 ** rng.integers(-8, 9, 2)
    if isinstance(penalty, ElasticNet):  # its two parts fix the units of w
        y_unit = x_unit
    model = GeneralizedDantzigSelector(
        alpha * x_unit * y_unit, penalty=penalty, constraint=norm, positive=positive, max_iter=8000
    )
    try:
        w = model.fit(X * x_unit, y * y_unit).coef_ * x_unit / y_unit
    except ConvergenceWarning:
        return "warned"
    except ValueError as error:
        assert positive and "infeasible" in str(error)
        w = None

    def inside(u, slack):
        """Whether u meets the constraint, if each correlation may be off by ``slack``."""
        r = b - A @ u
        r = np.sign(r) * np.maximum(np.abs(r) - slack * np.sqrt(A.diagonal()) * y.std(), 0)
        return norm.dual_norm(r) <= alpha * (1 + 1e-6)

    # Any feasible point bounds the optimum, however inexactly it was found.
    u = cp.Variable(p, nonneg=positive)
    value, side = conic_form(penalty, u)
    rival = cp.Problem(cp.Minimize(value), side + conic_form(norm, b - A @ u, alpha))
    with warnings.catch_warnings(), suppress(cp.SolverError):
        warnings.simplefilter("ignore")
        rival.solve("CLARABEL", tol_feas=1e-11, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    has_rival = u.value is not None and inside(u.value, 1e-10)
    if w is None:
        assert not has_rival
        return "infeasible"
    assert inside(w, 2e-7) and not (positive and w.min() < 0)
    if not has_rival:
        return "feasible"
    noise = penalty.value(1e-9 * y.std() / X.std(axis=0) * (w != 0))
    assert penalty.value(w) <= penalty.value(u.value) * (1 + 1e-5) + noise
    return "optimal"


def test_certified_answers_are_optimal():
    """A solver could pass `judge` by warning every time, so few cases may end that way."""
    count = 2 * int(os.environ.get("SKODS_EXAMPLES", "60"))
    endings = Counter(map(judge, range(count)))
    assert endings["warned"] <= 0.1 * count
    assert endings["optimal"] >= 0.6 * count
