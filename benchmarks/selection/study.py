"""False discoveries with groups and with covariates."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning

from benchmarks.shared.common import (
    Report,
    arguments,
    extras,
    load,
    rates,
    rates_title,
    standardized,
)
from skods import (
    CredibleSetSelector,
    FDRWarning,
    OrderedDantzigSelector,
    column_stack,
    simulate_fdr,
)
from skods._utils.random import planted_coefficients
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power


def groups(report: Report, folder: Path, repeats: int) -> None:
    title = f"Groups: {rates_title(repeats)}"
    report.table(title, "design, 1000 x 400", "ordered", "credible sets")
    labels = np.arange(100).repeat([1, 2, 3, 5, 9] * 20)
    for design, lambdas in (("orthogonal", "bh"), ("gaussian", "gaussian")):
        X, cells = make_sparse_regression(1000, 400, design=design, random_state=0)[0], []
        for model in (OrderedDantzigSelector(lambdas=lambdas), CredibleSetSelector()):
            model.set_params(groups=labels)
            result = simulate_fdr(
                model, X, amplitude=1.8, n_repeats=repeats, n_jobs=-1, random_state=0
            )
            cells.append(rates(result.false_discovery_proportions, result.powers))
        report.row(design, *cells)


def confounded_repetition(Z: np.ndarray, sex: np.ndarray, seed: int) -> list[Any]:
    rng, results = np.random.default_rng(seed), []
    coef = planted_coefficients(np.ones(Z.shape[1], dtype=bool), 5, 2, rng)
    y = Z @ coef / len(Z) ** 0.5 + 2 * sex + rng.standard_normal(len(Z))
    for model in (CredibleSetSelector(random_state=seed), OrderedDantzigSelector()):
        for X, covariates in ((Z, None), (column_stack([Z, sex]), [-1])):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FDRWarning)
                model.set_params(covariates=covariates).fit(X, y)
            found = getattr(model, "sets_", model.coef_[: coef.size])
            results.append((false_discovery_proportion(coef, found), power(coef, found)))
    return results


def confounding(report: Report, folder: Path, repeats: int) -> None:
    (X, y), mice = load(folder, "mice"), extras(folder, "mice_extras")
    sex = 1.0 * (mice["sex"] == mice["sex"][0])
    title = f"A response that depends on sex: {rates_title(repeats)}"
    report.table(title, "selector", "without the covariate", "with it")
    Z = standardized(X[:, ::30])
    runs = np.array(Parallel(-1)(delayed(confounded_repetition)(Z, sex, i) for i in range(repeats)))
    cells = [rates(*runs[:, i].T) for i in range(4)]
    report.row("credible sets", *cells[:2])
    report.row("ordered", *cells[2:])
    counts = []
    for data, covariates in ((X, None), (column_stack([X, sex]), [-1])):
        found = (
            OrderedDantzigSelector(covariates=covariates).fit(data, y).get_support()[: X.shape[1]]
        )
        counts.append(f"{(mice['chromosome'][found] == 'X').sum()} of {found.sum()}")
    report.text(
        f"On the real trait, {counts[0]} of the ordered selector's discoveries lie on chromosome "
        f"X, and {counts[1]} once sex is a covariate."
    )


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 4))
    warnings.simplefilter("error", ConvergenceWarning)
    warnings.simplefilter("ignore", FDRWarning)
    with Report("study", options) as report:
        groups(report, options.data, options.repeats)
        confounding(report, options.data, options.repeats)


if __name__ == "__main__":
    main()
