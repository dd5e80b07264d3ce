"""Other packages, set up to solve the same problems as well as they can."""

from __future__ import annotations

import multiprocessing
import time
from typing import Any, Callable

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from sklearn.model_selection import KFold

from benchmarks.shared.common import timed


def slope(
    lambdas: np.ndarray, alpha: float, standardize: bool = True, loss: str = "quadratic"
) -> Any:
    from sortedl1 import Slope

    scaling = "sd" if standardize else "none"
    # With counts its duality gap stalls above 1e-7, and it would run to its limit of passes.
    stopping = {"tol": 1e-5, "max_iter": 1000} if loss == "poisson" else {"tol": 1e-7}
    return Slope(lam=lambdas, alpha=alpha, loss=loss, centering="mean", scaling=scaling, **stopping)


def fit_slope(Z: np.ndarray, y: np.ndarray, alpha: float, lambdas: np.ndarray, family: str) -> Any:
    loss = "logistic" if family == "binomial" else family
    return np.ravel(slope(lambdas[: Z.shape[1]], alpha, False, loss).fit(Z, y).coef_)


def celer_cv(Z: np.ndarray, y: np.ndarray, alphas: np.ndarray) -> np.ndarray:
    """Five folds of celer's path, since its own ``LassoCV`` needs an older scikit-learn."""
    from celer import celer_path

    def path(rows: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        part, mean = np.asfortranarray(Z[rows]), y[rows].mean()
        centre = part.mean(axis=0)
        part -= centre
        coefs = celer_path(part, y[rows] - mean, "lasso", alphas=grid, tol=1e-4, prune=True)[1]
        return coefs, mean - centre @ coefs

    errors = np.zeros(alphas.size)
    for train, test in KFold().split(Z):
        coefs, intercepts = path(train, alphas)
        errors += ((Z[test] @ coefs + intercepts - y[test, None]) ** 2).mean(axis=0)
    return path(np.arange(y.size), alphas[[errors.argmin()]])[0]


def highs(Z: np.ndarray, y: np.ndarray, alpha: float) -> np.ndarray:
    """The L1 selector as one linear programme, in whichever form has fewer entries."""
    n, p = Z.shape
    b = Z.T @ y / n
    if 2 * p <= 3 * n:
        A = Z.T @ Z / n
        rows, extra = [LinearConstraint(np.hstack([A, -A]), b - alpha, b + alpha)], 0
    else:  # with the fitted values as variables
        fitted = sparse.hstack([sparse.csr_array(np.hstack([Z, -Z])), -sparse.eye(n)])
        bounded = sparse.hstack([sparse.csr_array((p, 2 * p)), Z.T / n])
        rows = [LinearConstraint(fitted, 0, 0), LinearConstraint(bounded, b - alpha, b + alpha)]
        extra = n
    cost = np.repeat([1.0, 0.0], [2 * p, extra])
    x = milp(cost, constraints=rows, bounds=(np.where(cost > 0, 0, -np.inf), np.inf)).x
    return x[:p] - x[p : 2 * p]


def highs_generating(Z: np.ndarray, y: np.ndarray, alpha: float, batch: int = 20) -> np.ndarray:
    """The same, adding the worst violated rows and columns to one warm-started programme."""
    import highspy

    n, p = Z.shape
    b, model = y @ Z / n, highspy.Highs()
    for option, value in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
        model.setOptionValue(option, value)
    chosen, block, w = np.empty(0, int), np.empty((n, 0), order="F"), np.zeros(p)
    violations = np.abs(b) / alpha
    while True:
        violations[chosen] = 0
        new = np.argpartition(-violations, min(batch, p - 1))[:batch]
        new = new[violations[new] > 1 + 1e-7]
        if not new.size:
            return w
        # A feature is a row, and a column for each sign. Having both keeps the programme feasible.
        old, chosen, block = chosen.size, np.append(chosen, new), np.hstack([block, Z[:, new]])
        gram = block[:, old:].T @ block / n
        columns = (gram[:, None, :old] * [[1], [-1]]).reshape(2 * new.size, old)
        ones = np.ones(len(columns))
        model.addCols(len(columns), ones, 0 * ones, np.inf * ones, *_dense_lines(columns))
        rows = (gram[:, :, None] * [1, -1]).reshape(new.size, -1)
        model.addRows(new.size, b[new] - alpha, b[new] + alpha, *_dense_lines(rows))
        model.run()
        solution = model.getSolution()
        w[chosen] = np.reshape(solution.col_value, (-1, 2)) @ [1, -1]
        fitted, pull = np.array([w[chosen], solution.row_dual]) @ block.T @ Z / n
        violations = np.maximum(np.abs(b - fitted) / alpha, np.abs(pull))
        batch = max(batch, np.count_nonzero(w) // 2)


def _dense_lines(matrix: np.ndarray) -> tuple[Any, ...]:
    count, length = matrix.shape
    indices = np.tile(np.arange(length, dtype=np.int32), count)
    return matrix.size, np.arange(count, dtype=np.int32) * length, indices, matrix.ravel()


def pyprimal(Z: np.ndarray, y: np.ndarray, alpha: float) -> np.ndarray:
    from pyprimal import dantzig_solver

    target = alpha * len(y)
    path = dantzig_solver(Z, y, max_it=5000, lambda_threshold=target)
    knots, coefs = np.asarray(path.lambda_)[-2:], np.asarray(path.beta)[:, -2:]
    if knots[-1] > target:
        raise RuntimeError("pyprimal stopped before the alpha that was asked for")
    # Its last knot overshoots, and the path is linear between knots.
    share = (knots[0] - target) / (knots[0] - knots[1])
    return coefs @ [1 - share, share]


def _time_in_child(pipe: Any, solve: Callable[..., Any], problem: tuple[Any, ...]) -> None:
    solve(np.eye(3), np.array([0.0, 1.0, 1.0]), 0.1, *problem[3:])  # imports are not timed
    pipe.send(None)
    started = time.perf_counter()
    result = solve(*problem)
    first = time.perf_counter() - started
    pipe.send(timed(lambda: solve(*problem), budget=0.5) if first < 0.5 else (first, result))


def capped(solve: Callable[..., Any], problem: tuple[Any, ...], cap: float) -> tuple[float, Any]:
    """The time and result of ``solve(*problem)``, or ``(cap, None)`` if it takes longer."""
    ours, theirs = multiprocessing.Pipe()
    child = multiprocessing.Process(target=_time_in_child, args=(theirs, solve, problem))
    child.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(cap) else (cap, None)
    finally:
        child.kill()
        child.join()
