"""The FDR and power of the ordered selector, for every kind of response but one Gaussian target."""

from __future__ import annotations

import warnings
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import skods
from benchmarks.shared.common import Report, arguments, rates, rates_title
from benchmarks.shared.outcomes import KINDS, independent, one_at_a_time, simulated_rates
from benchmarks.shared.peers import fit_slope
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power


def repetition(n: int, p: int, kind: str, seed: int) -> list[Any]:
    family = "binomial" if "cases" in kind else "poisson"
    intercept = {"50% cases": 0.0, "10% cases": -2.4}.get(kind, 1.0)
    negative_binomial = kind == "negative binomial"
    X, y, coef = make_sparse_regression(
        n,
        p,
        p // 100 + 8,
        amplitude=1.3 * (1.5 if negative_binomial else 1),
        family=family,
        intercept=intercept,
        random_state=seed,
    )
    if negative_binomial:  # a variance of mean + mean^2 / 2
        y = np.random.default_rng(seed + 10**6).negative_binomial(
            2, 2 / (2 + np.exp(X @ coef + intercept))
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", skods.FDRWarning)
        model = skods.OrderedDantzigSelector(family=family).fit(X, y)
    lambdas, y = skods.lambda_sequence("gaussian", p, n_samples=n), y.astype(float)
    usual = 0.5 if family == "binomial" else y.mean() ** 0.5
    peers = [
        fit_slope(X * n**0.5, y, sigma / n**0.5, lambdas, family) for sigma in (usual, y.std())
    ]
    return [(false_discovery_proportion(coef, w), power(coef, w)) for w in (model.coef_, *peers)]


def beside_slope(report: Report, repeats: int) -> None:
    title = f"The ordered selector on Gaussian columns: {rates_title(repeats)}"
    report.table(
        title,
        "response",
        "n x p",
        "skods",
        "SLOPE, the family's variance",
        "SLOPE, the variance of y",
    )
    for kind in ("50% cases", "10% cases", "Poisson", "negative binomial"):
        for n, p in ((1000, 200), (2000, 1000)):
            runs = np.array([repetition(n, p, kind, seed) for seed in range(repeats)])
            report.row(kind, f"{n} x {p}", *(rates(*runs[:, i].T) for i in range(3)))


def beside_single_tests(report: Report, repeats: int) -> None:
    X = independent()
    title = f"The ordered selector on 1000 x 200 Gaussian columns: {rates_title(repeats)}"
    report.table(title, "response", "signals, amplitude", "skods", "one column at a time, with BH")
    for name, kind in KINDS.items():
        family = kind["family"]
        selectors = skods.OrderedDantzigSelector(family=family), partial(one_at_a_time, family)
        for count, amplitude in (0, 1), (10, 1.2), (10, 2):
            cells = (simulated_rates(one, X, name, count, amplitude, repeats) for one in selectors)
            report.row(name, f"{count}, {amplitude}" if count else "none", *cells)


def main() -> None:
    options = arguments(__doc__, repeats=(50, 4))
    warnings.simplefilter("error", ConvergenceWarning)
    with Report("families_ordered", options, "sortedl1") as report:
        beside_slope(report, options.repeats)
        beside_single_tests(report, 2 * options.repeats)


if __name__ == "__main__":
    main()
