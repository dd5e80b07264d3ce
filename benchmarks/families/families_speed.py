"""Binary and count responses: speed and certificates."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning

import skods
from benchmarks.shared.common import (
    Report,
    arguments,
    duration,
    extras,
    mean_and_worst,
    standardized,
    timed,
)
from benchmarks.shared.peers import capped, fit_slope
from skods.penalties import SortedL1

DATA = {
    **dict.fromkeys(["leukemia", "colon", "glioma", "birthwt"], "binomial"),
    **dict.fromkeys(["scrna", "oaks"], "poisson"),
}
FRACTIONS = (0.5, 0.2, 0.1, 0.03)


def speed(report: Report, folder: Path, names: list[str], cap: float) -> None:
    title = (
        f"One alpha, as a fraction of alpha_max: skods, and in brackets SLOPE, stopped at {cap} s"
    )
    report.table(title, "data", "norm", *FRACTIONS, "worst certificate")
    ratios: dict[str, list[float]] = {"binomial": [], "poisson": []}
    for name in names:
        data, family = extras(folder, name), DATA[name]
        Z = np.asfortranarray(standardized(data["X"]))
        y, p = data["low" if name == "birthwt" else "y"].astype(float), Z.shape[1]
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
    options = arguments(__doc__, data=True, cap=(5, 1))
    warnings.simplefilter("error", ConvergenceWarning)
    names = ["glioma", "oaks"] if options.quick else list(DATA)
    with Report("families_speed", options, "sortedl1") as report:
        speed(report, options.data, names, options.cap)


if __name__ == "__main__":
    main()
