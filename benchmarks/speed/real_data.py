"""Speed and certificates on real, correlated data, against other solvers."""

from __future__ import annotations

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from benchmarks.shared.common import (
    Report,
    arguments,
    duel,
    duration,
    load,
    mean_and_worst,
    standardized,
    timed,
    timed_in_turn,
)
from benchmarks.shared.peers import capped, highs, highs_generating, pyprimal, slope
from skods import (
    FDRWarning,
    GeneralizedDantzigSelector,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    lambda_sequence,
)
from skods.datasets import make_sparse_regression
from skods.penalties import SortedL1

SMALL = ["eyedata", "riboflavin", "diabetes_x2", "hiv_pi_apv"]
LARGE = ["mice", "we8there"]


def prepared(X: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.asfortranarray(standardized(X)), y - y.mean()


def defaults(report: Report, data: dict[str, Any]) -> None:
    title = "``OrderedDantzigSelector()`` on the raw data"
    report.table(title, "data", "n x p", "time", "selected", "``sigma_``", "certificate")
    for name, (X, y) in data.items():
        seconds, model = timed(partial(OrderedDantzigSelector().fit, X, y))
        results = model.get_support().sum(), f"{model.sigma_:.4g}", f"{model.kkt_residual_:.0e}"
        report.row(name, "{} x {}".format(*X.shape), duration(seconds), *results)


def multi_split(report: Report, data: dict[str, Any]) -> None:
    title = "``MultiSplitDantzigSelector(n_jobs=-1, random_state=0)`` on the raw data, one run"
    report.table(title, "data", "time", "selected", "worst certificate")
    for name, (X, y) in data.items():
        started = time.perf_counter()
        model = MultiSplitDantzigSelector(n_jobs=-1, random_state=0).fit(X, y)
        seconds = time.perf_counter() - started
        report.row(name, duration(seconds), model.get_support().sum(), f"{model.kkt_residual_:.0e}")


def against_slope(report: Report, data: dict[str, Any]) -> None:
    title = "One alpha, as a fraction of alpha_max: skods, and in brackets SLOPE"
    report.table(title, "data", "alpha", "L1", "BH", "Gaussian", "worst certificate")
    ratios: dict[str, list[float]] = {"bh": [], "gaussian": []}
    for name in data:
        Z, y = prepared(*data[name])
        (n, p), b = Z.shape, Z.T @ y / len(y)
        for fraction in [0.5, 0.3] if name in LARGE else [0.5, 0.1, 0.03, 0.01]:
            model = GeneralizedDantzigSelector(fraction * np.abs(b).max())
            cells = [duration(timed(partial(model.fit, Z, y))[0])]
            worst = model.kkt_residual_
            for kind in ratios:
                lambdas = lambda_sequence(kind, p, n_samples=n)
                alpha = fraction * SortedL1(lambdas).dual_norm(b)
                model = GeneralizedDantzigSelector(alpha, penalty=SortedL1(lambdas))
                peer = slope(lambdas, alpha, False)
                ours, theirs = duel(partial(model.fit, Z, y), partial(peer.fit, Z, y), 0.2)
                ratios[kind].append(theirs / ours)
                cells.append(f"{duration(ours)} ({duration(theirs)})")
                worst = max(worst, model.kkt_residual_)
            report.row(name, fraction, *cells, f"{worst:.0e}")
    bh, gaussian = map(mean_and_worst, ratios.values())
    report.text(
        f"SLOPE's time over skods's, in geometric mean (and at worst): BH {bh}, "
        f"Gaussian {gaussian}."
    )


def against_linear_programming(report: Report, data: dict[str, Any], cap: float) -> None:
    title = f"L1 at one alpha: time and times slower than skods, with peers stopped at {cap} s"
    report.table(title, "data", "alpha", "skods", "HiGHS, generating", "HiGHS, whole", "pyprimal")
    cases = []
    for n in (200, 1000) if LARGE[0] in data else ():
        Z, y = prepared(*make_sparse_regression(n, 1000, 10, amplitude=2, random_state=0)[:2])
        universal = np.sqrt(2 * np.log(1000) / n) / (np.abs(Z.T @ y).max() / n)
        cases.append((f"Gaussian {n} x 1000", Z, y, round(universal, 2)))
    for name in (name for name in SMALL if name in data):
        cases += [(name, *prepared(*data[name]), fraction) for fraction in (0.1, 0.03)]
    for name, Z, y, fraction in cases:
        alpha = fraction * np.abs(Z.T @ y).max() / len(y)
        model, cells = GeneralizedDantzigSelector(alpha), []
        batches = [partial(highs_generating, Z, y, alpha, size) for size in (10, 30, 100)]
        solvers = [partial(model.fit, Z, y), *batches]
        ours, *theirs = timed_in_turn(solvers, 7, lambda solve: timed(solve, 5, 0.1)[0])
        # An expert would tune the batch size, so the best of three counts.
        generating = min(theirs), batches[np.argmin(theirs)]()
        for seconds, coef in [
            generating,
            *(capped(f, (Z, y, alpha), cap) for f in (highs, pyprimal)),
        ]:
            over = "over " if coef is None else ""
            agrees = over or np.isclose(np.abs(coef).sum(), np.abs(model.coef_).sum(), rtol=1e-4)
            note = "" if agrees else ", another objective"
            cells.append(
                f"{over}{duration(seconds)} ({seconds / ours:.{int(seconds < 10 * ours)}f}{note})"
            )
        report.row(name, fraction, duration(ours), *cells)


def main() -> None:
    options = arguments(__doc__, data=True, cap=(3, 1))
    warnings.simplefilter("error", ConvergenceWarning)
    warnings.simplefilter("ignore", FDRWarning)
    names = ["eyedata", "diabetes_x2"] if options.quick else SMALL + LARGE
    data = {name: load(options.data, name) for name in names}
    with Report("real_data", options, "sortedl1", "pyprimal", "highspy") as report:
        defaults(report, data)
        against_linear_programming(report, data, options.cap)
        against_slope(report, data)
        multi_split(report, data)


if __name__ == "__main__":
    main()
