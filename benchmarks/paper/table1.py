"""The paper's Table 1: all solvers on nine shapes."""

from __future__ import annotations

import itertools
import time
import warnings
from typing import Any

import numpy as np

from benchmarks.paper.problem import pose, simulate
from benchmarks.shared.common import Report, arguments, geometric_mean
from skods import FDRWarning, OrderedDantzigSelector
from skods.datasets import make_sparse_regression
from skods.solvers import HPE, LADMM, PDSP, TFOCS, MirrorProx, PlainPDSP

SOLVERS = {
    "default": PDSP,
    "pdsp-plain": PlainPDSP,
    "hpe": HPE,
    "mirror-prox": MirrorProx,
    "ladmm": LADMM,
    "tfocs": TFOCS,
}
RULES = {"certificate": "a certificate of 1e-7", "iterates": "the paper's rule at 1e-7"}


def solve(solver: Any, design: Any, cap: float) -> tuple[float, float, bool, float]:
    """The time with set-up, the certificate, whether it was capped, and the share of PDSP steps."""
    problem = pose(design)
    started = time.perf_counter()

    def watch(n_iter: int, residual: float) -> None:
        if time.perf_counter() - started > cap:
            raise TimeoutError(residual)

    try:
        solution = solver._solve(solver._prepare(problem, 1), None, 1e-7, 10**12, watch)
    except TimeoutError as stop:
        return cap, stop.args[0], True, 0.0
    seconds, steps = time.perf_counter() - started, solution.steps
    share = steps.get("pdsp", 0) / solution.n_iter if steps else np.nan
    return seconds, solution.point.residual, False, share


def cell(runs: np.ndarray) -> str:
    milliseconds, residuals, capped = 1000 * runs[:, 0], runs[:, 1], int(runs[:, 2].sum())
    digits = int(milliseconds.mean() < 20)
    text = (
        f"{milliseconds.mean():.{digits}f} ({milliseconds.std():.{digits}f}), {residuals.max():.0e}"
    )
    return f"{text}, **{capped} capped**" if capped else text


def compile_everything() -> None:
    X, y, _ = make_sparse_regression(100, 100, design="ar", random_state=0)
    for solver in SOLVERS.values():
        OrderedDantzigSelector(lambdas="bh", sigma=0.5, solver=solver(), tol=1e-3).fit(X, y)
    OrderedDantzigSelector(lambdas="bh", sigma=0.1, tol=1e-12).fit(X, y)
    OrderedDantzigSelector(lambdas="bh", sigma=0.1).fit(X.cumsum(axis=1), y)
    solve(PDSP(), simulate(1000, 100, 15, 0), cap=60)


def main() -> None:
    options = arguments(__doc__, instances=(20, 2), cap=(1, 1))
    shapes = [(100, 1000), (1000, 1000), (1000, 100)]
    settings = list(itertools.product((5, 10, 15), shapes))[: 3 if options.quick else None]
    warnings.simplefilter("ignore", FDRWarning)
    compile_everything()
    with Report("table1", options) as report:
        for rule, description in RULES.items():
            title = (
                f"Milliseconds to {description}: mean (standard deviation) and worst certificate "
                f"over {options.instances} instances, each capped at {options.cap} s"
            )
            report.table(title, "s, p, n", "PDSP steps in the default", *SOLVERS)
            means = []
            for s, (p, n) in settings:
                runs = np.empty((len(SOLVERS), options.instances, 4))
                for seed in range(options.instances):
                    design = simulate(n, p, s, seed)
                    for index, solver in enumerate(SOLVERS.values()):
                        runs[index, seed] = solve(solver(stopping=rule), design, options.cap)
                report.row(f"{s}, {p}, {n}", f"{np.nanmean(runs[0, :, 3]):.0%}", *map(cell, runs))
                means.append(runs[:, :, 0].mean(axis=1))
            ratios = np.array(means) / np.array(means)[:, :1]
            report.row(
                "times the default, geometric mean",
                "",
                *(f"{geometric_mean(r):.1f}" for r in ratios.T),
            )


if __name__ == "__main__":
    main()
