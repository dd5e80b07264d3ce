"""The paper's simulated problem, posed for direct use of the solvers."""

from __future__ import annotations

import numpy as np

from skods import lambda_sequence
from skods._design import Features, Rows
from skods._families import LinearResponse
from skods._storage import open_storage
from skods.datasets import make_sparse_regression
from skods.penalties._sorted_l1 import SortedL1Term
from skods.solvers import PDSP
from skods.solvers._problem import Point, Problem


def simulate(n: int, p: int, s: int, seed: int) -> LinearResponse:
    X, y, _ = make_sparse_regression(n, p, s, random_state=seed)
    return LinearResponse(Features(open_storage(X)), Rows(np.ones(n)), y)


def pose(design: LinearResponse) -> Problem:
    """The ordered selector with sigma = 1, fdr = 0.1 and the Gaussian sequence."""
    lambdas = lambda_sequence("gaussian", design.n_features, n_samples=design.n_samples)
    terms = SortedL1Term(lambdas), SortedL1Term(lambdas)
    return Problem(design.operator(), design.b, *terms, design.n_samples**-0.5)


def optimum(problem: Problem) -> Point:
    solution = PDSP()._solve(problem, None, 1e-13, 10**6)
    assert solution.converged
    return solution.point
