"""Other packages, set up to solve the same problems as well as they can."""

from __future__ import annotations

import multiprocessing
import time
from typing import Any, Callable

import numpy as np
from _common import timed
from scipy import sparse
from scipy.optimize import LinearConstraint, milp


def slope(
    lambdas: np.ndarray, alpha: float, standardize: bool = True, loss: str = "quadratic"
) -> Any:
    from sortedl1 import Slope

    scaling = "sd" if standardize else "none"
    return Slope(lam=lambdas, alpha=alpha, loss=loss, tol=1e-7, centering="mean", scaling=scaling)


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
    solve(np.eye(3), np.array([0.0, 1.0, 1.0]), 0.5, *problem[3:])  # imports are not timed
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
