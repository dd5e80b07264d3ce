"""Sorted norms beside sortedl1's SLOPE, on independent and on real, correlated columns."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import skods
from benchmarks.shared.common import (
    Report,
    arguments,
    centred,
    duel,
    duration,
    extras,
    load,
    mean_and_worst,
    standardized,
    timed,
)
from benchmarks.shared.peers import (
    capped,
    fit_slope,
    slope,
)
from skods import GeneralizedDantzigSelector, OrderedDantzigSelector, lambda_sequence
from skods.datasets import make_sparse_regression
from skods.penalties import SortedL1

SMALL, LARGE = ["eyedata", "riboflavin", "diabetes_x2", "hiv_pi_apv"], ["mice", "we8there"]
FAMILIES = {
    **dict.fromkeys(["leukemia", "colon", "glioma"], "binomial"),
    **dict.fromkeys(["scrna", "oaks"], "poisson"),
}
FRACTIONS = (0.5, 0.1, 0.03)
#: Rows, columns and signals.
SHAPES = [
    (1000, 100, 10),
    (100, 1000, 5),
    (1000, 1000, 10),
    (2000, 1000, 25),
    (1000, 2000, 80),
    (1000, 20_000, 10),
]


def ordered(report: Report, data: dict[str, Any], instances: int) -> None:
    title = "A whole ordered fit with sigma given: time, and sortedl1's over it"
    report.table(title, "data", "skods", "sortedl1", "ratio (range)")
    for n, p, s in SHAPES:
        drawn = (make_sparse_regression(n, p, s, random_state=i)[:2] for i in range(instances))
        times = [both_ordered(X, y, 1.0) for X, y in drawn]
        report.row(f"independent, {n} x {p}, {s} signals", *cells_of(times))
    for name, (X, y) in data.items():
        Z = standardized(X)
        sigma = OrderedDantzigSelector().fit(Z, y).sigma_
        times = [both_ordered(Z, y, sigma) for _ in range(3)]
        report.row("{}, {} x {}".format(name, *Z.shape), *cells_of(times))


def both_ordered(X: np.ndarray, y: np.ndarray, sigma: float) -> np.ndarray:
    X, (n, p) = np.asfortranarray(X), X.shape  # the order that sortedl1 reads without a copy
    peer = slope(lambda_sequence("gaussian", p, n_samples=n), sigma / n**0.5)
    return duel(
        *(partial(model.fit, X, y) for model in (OrderedDantzigSelector(sigma=sigma), peer)), 0.1
    )


def cells_of(times: list[np.ndarray]) -> list[str]:
    (ours, theirs), ratios = np.mean(times, axis=0), [pair[1] / pair[0] for pair in times]
    return [
        duration(ours),
        duration(theirs),
        f"{theirs / ours:.1f} ({min(ratios):.1f} to {max(ratios):.1f})",
    ]


def along_the_path(report: Report, data: dict[str, Any]) -> None:
    title = "One alpha, as a fraction of alpha_max: skods, and in brackets SLOPE"
    report.table(title, "data", "alpha", "L1", "BH", "Gaussian", "worst certificate")
    ratios: dict[str, list[float]] = {"bh": [], "gaussian": []}
    for name in data:
        Z, y = centred(*data[name])
        (n, p), b = Z.shape, Z.T @ y / len(y)
        for fraction in FRACTIONS[:1] if name in LARGE else FRACTIONS:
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


def families(report: Report, folder: Path, names: list[str], cap: float) -> None:
    title = (
        f"One alpha, as a fraction of alpha_max: skods, and in brackets SLOPE, stopped at {cap} s"
    )
    report.table(title, "data", "norm", *FRACTIONS, "worst certificate")
    ratios: dict[str, list[float]] = {"binomial": [], "poisson": []}
    for name in names:
        data, family = extras(folder, name), FAMILIES[name]
        Z = np.asfortranarray(standardized(data["X"]))
        y, p = data["y"].astype(float), Z.shape[1]
        for norm, lambdas in {"L1": np.ones(p), "BH": skods.lambda_sequence("bh", p)}.items():
            cells, worst = [], 0.0
            for fraction in FRACTIONS:
                alpha = fraction * SortedL1(lambdas).dual_norm(Z.T @ (y - y.mean()) / len(y))
                penalty = "l1" if norm == "L1" else SortedL1(lambdas)
                model = skods.GeneralizedDantzigSelector(alpha, penalty=penalty, family=family)
                ours, _ = timed(partial(model.fit, Z, y), budget=0.3)
                theirs, coef = capped(fit_slope, (Z, y, alpha, lambdas, family), cap)
                cells.append(
                    f"{duration(ours)} ({'stopped' if coef is None else duration(theirs)})"
                )
                ratios[family] += [] if coef is None else [theirs / ours]
                worst = max(worst, model.kkt_residual_)
            report.row(name, norm, *cells, f"{worst:.0e}")
    each = ", ".join(f"{family} {mean_and_worst(r)}" for family, r in ratios.items() if r)
    report.text(
        f"SLOPE's time over skods's where it finished, in geometric mean (and at worst): {each}."
    )


def main() -> None:
    options = arguments(__doc__, data=True, instances=(5, 1), cap=(2, 1))
    warnings.simplefilter("error", ConvergenceWarning)
    warnings.simplefilter("ignore", skods.FDRWarning)
    data = {
        name: load(options.data, name) for name in (SMALL[:1] if options.quick else SMALL + LARGE)
    }
    with Report("slope", options, "sortedl1") as report:
        ordered(report, data, options.instances)
        along_the_path(report, data)
        families(report, options.data, ["glioma"] if options.quick else list(FAMILIES), options.cap)


if __name__ == "__main__":
    main()
