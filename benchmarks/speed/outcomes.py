"""Several targets, several classes and survival times: the time of cross-validation."""

from __future__ import annotations

import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

from sklearn.exceptions import ConvergenceWarning

import skods
from benchmarks.shared.common import Report, arguments, duration, geometric_mean, timed
from benchmarks.shared.outcomes import peer, real, simulated

#: For each family, its peer and its data: a name, or rows, columns and targets or classes.
CASES: dict[str, tuple[str, list[Any]]] = {
    "gaussian": (
        "``MultiTaskLassoCV``",
        ["eyedata", "rice", (5000, 100, 5), (1000, 200, 5), (100, 300, 3)],
    ),
    "multinomial": ("L1 ``LogisticRegressionCV``", ["wine", "digits", (500, 50, 4)]),
    "cox": ("cross-validated Coxnet", ["nki70", "dlbcl", (1000, 200, 1)]),
}


def seconds(model: Any, X: Any, y: Any) -> float:
    started = time.perf_counter()
    model.fit(X, y)
    return time.perf_counter() - started


def cross_validation(report: Report, folder: Path, quick: bool) -> None:
    title = "Five folds on one grid: skods certified to 1e-7, and the peer at its default tolerance"
    report.table(title, "family", "data", "alphas", "skods", "peer", "skods over peer")
    lines = []
    for family, (name, cases) in CASES.items():
        ratios = []
        warm_up = skods.GeneralizedDantzigSelectorCV(alphas=5, eps=0.3, cv=2, family=family)
        for case in cases[: 1 if quick else None]:
            X, y = real(folder, case) if isinstance(case, str) else simulated(family, *case)
            n_alphas = 10 if quick or case == "digits" else 100
            warm_up.fit(X[:100], y[:100])
            ours = seconds(skods.GeneralizedDantzigSelectorCV(alphas=n_alphas, family=family), X, y)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs = seconds(peer(family, X, y, n_alphas), X, y)
            ratios.append(ours / theirs)
            label = f"{case if isinstance(case, str) else 'Gaussian'}, {len(X)} x {X.shape[1]}"
            report.row(
                family, label, n_alphas, duration(ours), duration(theirs), f"{ratios[-1]:.2f}"
            )
        lines.append(f"{geometric_mean(ratios):.2f} of {name}'s")
    report.text(f"In geometric mean, skods's time is {', '.join(lines)}.")


def rows(report: Report, fewer: int) -> None:
    title = "Ten times the rows, on 50 columns: an ordered fit, and a path of 10 alphas"
    report.table(title, "family", "work", f"{fewer} rows", f"{10 * fewer} rows", "ratio")
    for family in CASES:
        path = partial(skods.dantzig_path, alphas=10, family=family)
        sets = [simulated(family, n, 50, 3) for n in (fewer, 10 * fewer)]
        for name, work in (
            ("ordered", skods.OrderedDantzigSelector(family=family).fit),
            ("path", path),
        ):
            short, tall = (timed(partial(work, *data), 3, 0.3)[0] for data in sets)
            report.row(family, name, duration(short), duration(tall), f"{tall / short:.1f}")


def main() -> None:
    options = arguments(__doc__, data=True, rows=(2000, 300))
    warnings.simplefilter("error", ConvergenceWarning)
    with Report("outcomes_speed", options, "scikit-survival") as report:
        rows(report, options.rows)
        cross_validation(report, options.data, options.quick)


if __name__ == "__main__":
    main()
