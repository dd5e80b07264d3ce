"""The paper's simulated problem, posed for direct use of the solvers."""

from __future__ import annotations

import numpy as np

from skods import lambda_sequence
from skods._design import Design, DesignGram, Rows, open_storage
from skods.datasets import make_sparse_regression
from skods.penalties._sorted_l1 import SortedL1Term
from skods.solvers import PDSP
from skods.solvers._problem import Point, Problem


def simulate(n: int, p: int, s: int, seed: int) -> Design:
    X, y, _ = make_sparse_regression(n, p, s, random_state=seed)
    return Design(open_storage(X), y, Rows(np.ones(n)), center=True, standardize=True)


def pose(design: Design) -> Problem:
    """The ordered selector with sigma = 1, fdr = 0.1 and the Gaussian sequence."""
    lambdas = lambda_sequence("gaussian", design.n_features, n_samples=design.n_samples)
    terms = SortedL1Term(lambdas), SortedL1Term(lambdas)
    return Problem(DesignGram(design), design.b, *terms, design.n_samples**-0.5)


def optimum(problem: Problem) -> Point:
    solution = PDSP()._solve(problem, None, 1e-13, 10**6)
    assert solution.converged
    return solution.point
