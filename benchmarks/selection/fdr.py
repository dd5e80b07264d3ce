"""FDR and power of the selectors of single columns on hard designs, with sigma unknown."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from hidimstat import ModelXKnockoff
from hidimstat.samplers import GaussianKnockoffs
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV

from benchmarks.shared.common import Report, arguments, rates, rates_title, scored, standardized
from benchmarks.shared.designs import scenarios, simulate
from benchmarks.shared.peers import slope
from skods import MultiSplitDantzigSelector, OrderedDantzigSelector
from skods._splitting.aggregation import quantile_selection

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


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 2))
    with Report("fdr", options, "hidimstat", "sortedl1") as report:
        report.table(rates_title(options.repeats), "design, n x p, signals, amplitude", *SELECTORS)
        rule_rows = []
        for name, X, *signal in scenarios(options.data):
            if options.quick and X.shape[1] > 1001:
                continue
            Z = np.asfortranarray(standardized(X))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about nudging a matrix to be positive definite
                knockoffs = BuiltKnockoffs().fit(Z)
            jobs = (
                delayed(repetition)(name, Z, knockoffs, *signal, i) for i in range(options.repeats)
            )
            results = list(zip(*Parallel(n_jobs=-1)(jobs)))
            label = "{}, {} x {}, {}, {}".format(name, *Z.shape, *signal)
            cells = [rates(*np.array([run[:2] for run in runs]).T) for runs in results]
            report.row(label, *cells[: len(SELECTORS)])
            if signal[0] and "AR" in name:
                rule_rows.append([label, cells[1], *cells[len(SELECTORS) :]])
        report.table("The multi-split selector's splits under other rules", "design", *RULES)
        for row in rule_rows:
            report.row(*row)


if __name__ == "__main__":
    main()
