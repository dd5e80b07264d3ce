"""FDR and power with sigma unknown: beside peers, and with groups or covariates.

Each part has its own number of repetitions, and 0 skips it.
"""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from hidimstat import ModelXKnockoff
from hidimstat.samplers import GaussianKnockoffs
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

from benchmarks.shared.common import (
    Report,
    arguments,
    extras,
    load,
    rates,
    rates_title,
    scored,
    standardized,
)
from benchmarks.shared.designs import scenarios, simulate
from benchmarks.shared.peers import slope
from skods import (
    CredibleSetSelector,
    FDRWarning,
    MultiSplitDantzigSelector,
    OrderedDantzigSelector,
    column_stack,
    simulate_fdr,
)
from skods._splitting.aggregation import quantile_selection
from skods._utils.random import planted_coefficients
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power

FDR = 0.1
SELECTORS = ["knockoffs", "multi-split", "ordered", "SLOPE"]
RULES = ["vote of 30% (default)", "vote of 50%", "quantile"]


class BuiltKnockoffs(GaussianKnockoffs):
    """Fitted once for each design and not again, because that can take a minute."""

    def __sklearn_clone__(self) -> BuiltKnockoffs:
        return self

    def fit(self, X: np.ndarray, y: Any = None) -> BuiltKnockoffs:
        return self if hasattr(self, "mu_tilde_") else super().fit(X)


def repetition(
    name: str, Z: np.ndarray, knockoffs: Any, signals: int, amplitude: float, seed: int
) -> list[tuple[float, float]]:
    """For each selector and rule: the false discovery proportion and the power."""
    y, coef = simulate(name, Z, signals, amplitude, seed)
    split, ordered = MultiSplitDantzigSelector(FDR, random_state=seed), OrderedDantzigSelector(FDR)

    def knockoff_filter() -> np.ndarray:
        lasso = LassoCV(alphas=15, eps=0.03, cv=3, tol=1e-3)
        model = ModelXKnockoff(lasso, knockoffs, preconfigure_lasso_path=False, random_state=seed)
        model.fit(Z, y).importance()
        return np.ravel(model.fdr_selection(FDR))

    selections = [
        knockoff_filter,
        lambda: split.fit(Z, y).coef_,
        lambda: ordered.fit(Z, y).coef_,
        lambda: np.ravel(slope(ordered.lambdas_, len(y) ** -0.5).fit(Z, y).coef_),
        lambda: split.scores_ >= 0.5,
        lambda: quantile_selection(split.pvalues_, FDR),
    ]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found = [np.flatnonzero(select())[:, None] for select in selections]
    return [scored(sets, coef != 0)[:2] for sets in found]


def beside_peers(report: Report, options: Any) -> None:
    report.table(rates_title(options.peers), "design, n x p, signals, amplitude", *SELECTORS)
    rule_rows = []
    for name, X, *signal in scenarios(options.data):
        if options.quick and X.shape[1] > 1001:
            continue
        Z = np.asfortranarray(standardized(X))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about nudging a matrix to be positive definite
            knockoffs = BuiltKnockoffs().fit(Z)
        jobs = (delayed(repetition)(name, Z, knockoffs, *signal, i) for i in range(options.peers))
        results = list(zip(*Parallel(n_jobs=-1)(jobs)))
        label = "{}, {} x {}, {}, {}".format(name, *Z.shape, *signal)
        cells = [rates(*np.array([run[:2] for run in runs]).T) for runs in results]
        report.row(label, *cells[: len(SELECTORS)])
        if signal[0] and "AR" in name:
            rule_rows.append([label, cells[1], *cells[len(SELECTORS) :]])
    report.table("The multi-split selector's splits under other rules", "design", *RULES)
    for row in rule_rows:
        report.row(*row)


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
    options = arguments(__doc__, data=True, peers=(100, 2), studies=(100, 4))
    warnings.simplefilter("ignore", FDRWarning)
    if options.peers:
        with Report("fdr", options, "hidimstat", "sortedl1") as report:
            beside_peers(report, options)
    if options.studies:
        warnings.simplefilter("error", ConvergenceWarning)
        with Report("study", options) as report:
            groups(report, options.data, options.studies)
            confounding(report, options.data, options.studies)


if __name__ == "__main__":
    main()
