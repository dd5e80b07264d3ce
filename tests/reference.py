"""Answers computed without skods, and data to ask about."""

import cvxpy as cp
import numpy as np
from scipy import sparse
from scipy.optimize import linprog


def regression(n=60, p=15, seed=0, correlation=0.0, noise=0.5):
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - correlation) * rng.standard_normal((n, p))
    X += np.sqrt(correlation) * rng.standard_normal((n, 1))
    coef = np.zeros(p)
    coef[:3] = [2.0, -1.5, 1.0][:p]
    return X, X @ coef + noise * rng.standard_normal(n) + 3


def moments(X, y, standardize=False):
    """A and b of the problem statement."""
    Z = X - X.mean(axis=0)
    if standardize:
        Z = Z / Z.std(axis=0)
    return Z.T @ Z / len(y), Z.T @ (y - y.mean()) / len(y)


def sorted_l1(w, lambdas):
    return np.sort(np.abs(w))[::-1] @ lambdas


def sorted_l1_dual(z, lambdas):
    return np.max(np.sort(np.abs(z))[::-1].cumsum() / np.cumsum(lambdas))


def l1_by_linprog(A, b, alpha, weights=None, bounds=None, positive=False):
    """The minimiser, or None if the problem is infeasible."""
    weights = np.ones(b.size) if weights is None else weights
    bounds = weights if bounds is None else bounds
    result = linprog(
        np.tile(weights, 2),
        A_ub=np.block([[A, -A], [-A, A]]),
        b_ub=np.concatenate([alpha * bounds + b, alpha * bounds - b]),
        bounds=[(0, None)] * b.size + [(0, 0 if positive else None)] * b.size,
    )
    return None if result.status == 2 else result.x[: b.size] - result.x[b.size :]


def sorted_l1_by_linprog(A, b, alpha, lambdas, bounds=None):
    """The minimiser, from top-k sums: ``sum of the k largest = min k t + sum((x - t)+)``."""
    p = b.size
    bounds = lambdas if bounds is None else bounds
    eye, ones = sparse.eye(p), np.ones((p, 1))
    each_k, levels, excesses = sparse.kron(ones, eye), -sparse.kron(eye, ones), -sparse.eye(p * p)
    stacked_A, ranks = each_k @ sparse.csr_matrix(A), np.arange(1.0, p + 1)
    # The variables: w, then t and (x - t)+ for |w|, then the same for |b - A w|.
    rows = sparse.bmat(
        [
            [each_k, levels, excesses, None, None],
            [-each_k, levels, excesses, None, None],
            [stacked_A, None, None, levels, excesses],
            [-stacked_A, None, None, levels, excesses],
            [None, None, None, sparse.diags(ranks), sparse.kron(eye, ones.T)],
        ]
    )
    limits = [np.zeros(2 * p * p), np.tile(b, p), -np.tile(b, p), alpha * np.cumsum(bounds)]
    drops = -np.diff(lambdas, append=0)
    cost = np.concatenate([np.zeros(p), drops * ranks, np.repeat(drops, p), np.zeros(p + p * p)])
    signs = [(None, None)] * p + [(0, None)] * (cost.size - p)
    return linprog(cost, A_ub=rows, b_ub=np.concatenate(limits), bounds=signs).x[:p]


def awkward_design(rng, n, p):
    """Correlated or discrete columns, with duplicates, sums and constants mixed in."""
    kind = rng.integers(4)
    if kind == 0:
        X = rng.integers(0, 2, (n, p)).astype(float)
    elif kind == 1:
        X = rng.standard_normal((n, 2)) @ rng.standard_normal((2, p))
        X += 0.05 * rng.standard_normal((n, p))
    elif kind == 2:
        X = rng.standard_normal((n, p)).cumsum(axis=1)
    else:
        X = np.eye(n)[:, rng.integers(n, size=p)]
    for _ in range(rng.integers(4)):
        i, j, k = rng.integers(p, size=3)
        X[:, i] = [X[:, j], -X[:, j], X[:, j] + X[:, k], np.ones(n)][rng.integers(4)]
    y = X[:, :3] @ np.ones(min(p, 3)) + rng.standard_normal(n)
    return X, np.round(y) if rng.random() < 0.5 else y


def eight_columns():
    """X, a target with signals in its first two columns, and the noise."""
    rng = np.random.default_rng(0)
    X, noise = rng.standard_normal((200, 8)), rng.standard_normal(200)
    return X, 2 * X[:, 0] - 3 * X[:, 1] + noise, noise


def conic_form(penalty, x, radius=None):
    """In CVXPY: a penalty's value and side constraints, or its dual ball of that radius."""
    kind, p = type(penalty).__name__, x.size

    def top(z, k):
        return cp.sum(z) if k == p else cp.sum_largest(z, k)

    if kind == "ElasticNet":
        return penalty.l1_ratio * cp.norm1(x) + (1 - penalty.l1_ratio) * cp.sum_squares(x) / 2, []
    if kind == "KSupport":
        if radius:
            return [top((x / radius) ** 2, penalty.k) <= 1]
        theta, t = cp.Variable(p), cp.Variable()
        value = (sum(cp.quad_over_lin(x[j], theta[j]) for j in range(p)) + t) / 2
        return value, [theta <= t, cp.sum(theta) <= penalty.k * t]
    if kind == "SortedL1":
        sizes = [top(cp.abs(x), k + 1) for k in range(p)]
        costs, bounds = -np.diff(penalty.lambdas, append=0), np.cumsum(penalty.lambdas)
    else:
        groups = getattr(penalty, "groups", np.arange(p))
        sizes = [cp.norm(x[np.flatnonzero(groups == g)]) for g in np.unique(groups)]
        costs = bounds = penalty.weights
    if radius:
        return [s / max(radius * c, 1) <= min(radius * c, 1) for s, c in zip(sizes, bounds)]
    return sum(size * cost for size, cost in zip(sizes, costs / np.median(costs[costs > 0]))), []


def glm_data(family, n=150, p=12, seed=0):
    """Columns, and 0/1 or counts that depend on the first three."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    predictor = X[:, :3] @ [1.5, -1.2, 1.0]
    if family == "binomial":
        return X, 1 * (predictor + rng.logistic(size=n) > 0)
    if family == "poisson":
        return X, rng.poisson(np.exp(0.4 * predictor + 0.5))
    return X, predictor + rng.standard_normal(n)
