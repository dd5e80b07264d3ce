"""Time and memory of the debiased selector, with one worker."""

from __future__ import annotations

import time
import warnings
from functools import partial
from typing import Any

import numpy as np
from hidimstat import DesparsifiedLasso

from benchmarks.selection.debiased import most_variable
from benchmarks.shared.common import Report, arguments, duration, load, peak_memory, standardized
from skods import DebiasedDantzigSelector, GeneralizedDantzigSelector, OrderedDantzigSelector
from skods.datasets import make_sparse_regression


def seconds(model: Any, X: np.ndarray, y: np.ndarray) -> float:
    started = time.perf_counter()
    model.fit(X, y)
    return time.perf_counter() - started


def beside_hidimstat(report: Report, X: np.ndarray, y: np.ndarray) -> None:
    ours = min(seconds(DebiasedDantzigSelector(), X, y) for _ in range(2))
    report.table("riboflavin, {} x {}".format(*X.shape), "method", "time", "over ours")
    report.row("``DebiasedDantzigSelector()``", duration(ours), 1)
    for settings in ({}, {"preconfigure_model_x_path": None}):
        theirs = seconds(DesparsifiedLasso(random_state=0, **settings), X, y)
        name = f"``DesparsifiedLasso({''.join(f'{key}=None' for key in settings)})``"
        report.row(name, duration(theirs), f"{theirs / ours:.1f}")


def by_size(report: Report, problems: dict[str, tuple[np.ndarray, np.ndarray]]) -> None:
    report.table("All columns", "design", "time", "X", "memory beyond X")
    for name, (X, y) in problems.items():
        elapsed = seconds(DebiasedDantzigSelector(), X, y)
        # Tracing is slow, and the peak is reached in the first blocks of columns.
        some = DebiasedDantzigSelector(columns=np.arange(min(128, X.shape[1])))
        sizes = X.nbytes / 1e6, peak_memory(partial(some.fit, X, y))
        label = "{}, {} x {}".format(name, *X.shape)
        report.row(label, duration(elapsed), *(f"{size:.3g} MB" for size in sizes))


def one_treatment(report: Report, n_columns: int) -> None:
    report.table(f"One column among {n_columns}", "rows", "time", "ordered fit", "L1 fit of it")
    for n in (300, 1000):
        X, y, _ = make_sparse_regression(n, n_columns, amplitude=3, random_state=0)
        X[:, 0] += X[:, 1:4].sum(axis=1) / 2
        alpha = min(0.13, (2 * np.log(n_columns) / n) ** 0.5) * X[:, 0].std() * 0.75
        fits = (
            (DebiasedDantzigSelector(columns=[0]), X, y),
            (OrderedDantzigSelector(), X, y),
            (GeneralizedDantzigSelector(alpha, standardize=True), X[:, 1:].copy(), X[:, 0]),
        )
        report.row(n, *(duration(min(seconds(*fit) for _ in range(2))) for fit in fits))


def main() -> None:
    options = arguments(__doc__, data=True, scale=(10, 1))
    warnings.simplefilter("ignore")
    X, y = load(options.data, "riboflavin")
    problems = {"riboflavin": (X[:, : 409 * options.scale], y)}
    for name, scale in (("AR(0.8)", 1), ("AR(0.8), larger", options.scale)):
        drawn = make_sparse_regression(200 * scale, 400 * scale, design="ar", random_state=0)
        problems[name] = drawn[:2]
    with Report("debiased_speed", options, "hidimstat") as report:
        beside_hidimstat(report, standardized(most_variable(X, 100 * options.scale)), y)
        by_size(report, problems)
        one_treatment(report, 10_000 * options.scale)


if __name__ == "__main__":
    main()
