"""Several targets, several classes and survival times: FDR, power and prediction."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import RepeatedStratifiedKFold

import skods
from benchmarks.shared.common import Report, arguments, rates_title
from benchmarks.shared.outcomes import (
    KINDS,
    independent,
    one_at_a_time,
    peer,
    real,
    simulated_rates,
)


def fdr(report: Report, repeats: int) -> None:
    X = independent()
    title = f"The ordered selector on 1000 x 200 Gaussian columns: {rates_title(repeats)}"
    report.table(title, "response", "signals, amplitude", "skods", "one column at a time, with BH")
    for name, kind in KINDS.items():
        family = kind["family"]
        selectors = skods.OrderedDantzigSelector(family=family), partial(one_at_a_time, family)
        for count, amplitude in (0, 1), (10, 1.2), (10, 2):
            cells = (simulated_rates(one, X, name, count, amplitude, repeats) for one in selectors)
            report.row(name, f"{count}, {amplitude}" if count else "none", *cells)


def prediction(report: Report, folder: Path, quick: bool) -> None:
    title = "Nested cross-validation: accuracy or concordance, on one grid of alphas for both"
    report.table(title, "data", "outer folds", "alphas", "skods", "peer", "")
    for name, family, n_splits, n_repeats, n_alphas in [
        ("wine", "multinomial", 5, 1, 20),
        ("nki70", "cox", 5, 4, 50),
        ("digits", "multinomial", 2, 1, 10),
        ("dlbcl", "cox", 5, 1, 50),
    ][: 2 if quick else None]:
        X, y = real(folder, name)
        folds = RepeatedStratifiedKFold(n_splits=n_splits, n_repeats=n_repeats, random_state=0)
        scores = []
        for train, test in folds.split(X, y["event"] if family == "cox" else y):
            ours = skods.GeneralizedDantzigSelectorCV(alphas=n_alphas, family=family)
            ours.fit(X[train], y[train])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs = peer(family, X[train], y[train], n_alphas).fit(X[train], y[train])
            if family == "cox":
                scores.append([model.score(X[test], y[test]) for model in (ours, theirs)])
            else:
                scores.append([np.mean(m.predict(X[test]) == y[test]) for m in (ours, theirs)])
        report.row(
            name,
            f"{n_repeats} x {n_splits}",
            n_alphas,
            *(f"{mean:.3f}" for mean in np.mean(scores, axis=0)),
            "Coxnet" if family == "cox" else "L1 ``LogisticRegressionCV``",
        )


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 4))
    warnings.simplefilter("error", ConvergenceWarning)
    with Report("outcomes", options, "scikit-survival") as report:
        prediction(report, options.data, options.quick)
        fdr(report, options.repeats)


if __name__ == "__main__":
    main()
