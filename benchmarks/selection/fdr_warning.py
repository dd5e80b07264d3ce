"""How often the ordered selector warns of its FDR, and what the check costs."""

from __future__ import annotations

import time
import warnings
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

from benchmarks.shared.common import Report, arguments
from skods import FDRWarning, OrderedDantzigSelector
from skods._estimators import ordered
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion


def outlier(random_state: int) -> tuple[Any, Any, Any]:
    rng = np.random.default_rng(random_state)
    return rng.binomial(2, 0.01, (300, 200)), np.append(10, rng.standard_normal(299)), np.zeros(200)


PROBLEMS = {
    "AR(0.8) 500 x 200, 20 signals of 2.5": partial(
        make_sparse_regression, 500, 200, 20, design="ar", amplitude=2.5
    ),
    "Gaussian 2000 x 1000, 20 signals of 1": partial(make_sparse_regression, 2000, 1000, 20),
    "Gaussian 100 x 1000, 5 signals of 1": partial(make_sparse_regression, 100, 1000, 5),
    "1% variants 300 x 200, noise with one outlier": outlier,
}


def repetition(X: Any, y: Any, coef: Any) -> list[float]:
    """The false share, whether it warned, and the seconds in the check and in the whole fit."""
    model, check, spent = OrderedDantzigSelector(), ordered.check_selection, []

    def timed_check(*inputs: Any) -> None:
        started = time.perf_counter()
        check(*inputs)
        spent.append(time.perf_counter() - started)

    timing = mock.patch.object(ordered, "check_selection", timed_check)
    with timing, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", FDRWarning)
        started = time.perf_counter()
        model.fit(X, y)
        seconds = time.perf_counter() - started
    warned = any(warning.category is FDRWarning for warning in caught)
    return [false_discovery_proportion(coef, model.coef_), warned, sum(spent), seconds]


def main() -> None:
    options = arguments(__doc__, repeats=(100, 4))
    with Report("fdr_warning", options) as report:
        title = f"``OrderedDantzigSelector()``; {options.repeats} repetitions"
        report.table(title, "design", "FDR", "share of runs that warn", "time added by the check")
        for name, draw in PROBLEMS.items():
            repetition(*draw(random_state=0))  # a warm-up
            runs = [repetition(*draw(random_state=seed)) for seed in range(options.repeats)]
            fdr, warned, check, fit = np.mean(runs, axis=0)
            report.row(name, f"{fdr:.2f}", f"{warned:.0%}", f"{check / (fit - check):.0%}")


if __name__ == "__main__":
    main()
