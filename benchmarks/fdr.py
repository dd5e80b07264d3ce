"""FDR and power of five selectors on hard designs, with the noise level unknown."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from _common import Report, arguments, duration, load, standardized
from _peers import slope
from hidimstat import ModelXKnockoff
from hidimstat.samplers import GaussianKnockoffs
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV

from skods import MultiSplitDantzigSelector, OrderedDantzigSelector
from skods._inference.aggregation import _step_up, quantile_selection
from skods._utils.random import planted_coefficients
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power

FDR = 0.1
SELECTORS = ["multi-split", "ordered", "LassoCV", "SLOPE", "knockoffs"]
RULES = ["vote of 30% (default)", "vote of 50%", "quantile", "inclusion rates"]


class BuiltKnockoffs(GaussianKnockoffs):
    """Fitted once for each design and not again, because that can take a minute."""

    def __sklearn_clone__(self) -> BuiltKnockoffs:
        return self

    def fit(self, X: np.ndarray, y: Any = None) -> BuiltKnockoffs:
        return self if hasattr(self, "mu_tilde_") else super().fit(X)


def scenarios(folder: Path) -> Iterator[tuple[str, np.ndarray, int, float, bool]]:
    """Name, design, signals, amplitude, and whether the noise is heavy-tailed."""

    def simulated(n: int, p: int, design: str) -> np.ndarray:
        return make_sparse_regression(n, p, design=design, random_state=0)[0]

    yield "Gaussian", simulated(100, 1000, "gaussian"), 5, 3, False
    yield "Gaussian", simulated(200, 1000, "gaussian"), 15, 3, False
    yield "AR(0.8)", simulated(500, 1000, "ar"), 10, 2, False
    yield "AR(0.8)", simulated(500, 200, "ar"), 20, 2.5, False
    yield "AR(0.8)", simulated(500, 200, "ar"), 20, 1.5, False
    yield "pure noise, AR(0.8)", simulated(100, 1000, "ar"), 0, 1, False
    yield "t(3) noise, AR(0.8)", simulated(500, 200, "ar"), 20, 2.5, True
    yield "riboflavin", load(folder, "riboflavin")[0], 3, 3, False
    mice = load(folder, "mice")[0][::4]
    yield "mice, every 20th SNP", mice[:, ::20], 10, 2.5, False
    yield "mice, adjacent SNPs", mice[:, :300], 10, 2.5, False


def inclusion_rates(tests: list[Any], p: int) -> np.ndarray:
    """Average each split's rejections, weighted by their number, and cut where they sum to FDR."""
    rates = np.zeros(p)
    for columns, pvalues in tests:
        rejected = columns[_step_up(pvalues, FDR / max(1, pvalues.size))]
        rates[rejected] += 1 / (max(1, rejected.size) * len(tests))
    ordered = np.sort(rates)
    return rates > ordered[ordered.cumsum() <= FDR].max(initial=0)


def repetition(
    Z: np.ndarray, knockoffs: Any, signals: int, amplitude: float, heavy: bool, seed: int
) -> np.ndarray:
    """For each selector and rule: the false discovery proportion, the power and the time."""
    (n, p), rng = Z.shape, np.random.default_rng(seed)
    coef = planted_coefficients(np.ones(p, dtype=bool), signals, amplitude, rng)
    y = Z @ coef / n**0.5 + (rng.standard_t(3, n) / 3**0.5 if heavy else rng.standard_normal(n))
    split, ordered = MultiSplitDantzigSelector(FDR, random_state=seed), OrderedDantzigSelector(FDR)
    lasso = LassoCV(alphas=15, eps=0.03, cv=3, tol=1e-3)

    def knockoff_filter() -> np.ndarray:
        model = ModelXKnockoff(lasso, knockoffs, preconfigure_lasso_path=False, random_state=seed)
        model.fit(Z, y).importance()
        return model.fdr_selection(FDR)

    selections = [
        lambda: split.fit(Z, y).coef_,
        lambda: ordered.fit(Z, y).coef_,
        lambda: lasso.fit(Z, y).coef_,
        lambda: slope(ordered.lambdas_, n**-0.5).fit(Z, y).coef_,
        knockoff_filter,
        lambda: split.scores_ >= 0.5,
        lambda: quantile_selection(split.pvalues_, FDR),
        lambda: inclusion_rates(split._tests, p),
    ]
    results = []
    for index, select in enumerate(selections):
        with warnings.catch_warnings():
            warnings.simplefilter("error" if index < 2 else "ignore")
            started = time.perf_counter()
            found = np.ravel(select())
            seconds = time.perf_counter() - started
        results.append((false_discovery_proportion(coef, found), power(coef, found), seconds))
    return np.array(results)


def summary(results: np.ndarray) -> str:
    proportions, powers, _ = results.T
    error = proportions.std(ddof=1) / np.sqrt(proportions.size)
    return f"{proportions.mean():.3f} ({error:.3f}) / {powers.mean():.2f}".replace(" / nan", "")


def copies(Z: np.ndarray) -> list[str]:
    """The shares of columns that have an exact copy, and a near one."""
    closest = np.abs(Z.T @ Z / len(Z) - np.eye(Z.shape[1])).max(axis=0)
    return [f"{(closest > bound).mean():.0%}" for bound in (1 - 1e-9, 0.9)]


def hiv(report: Report, folder: Path) -> None:
    with np.load(folder / "hiv_pi_apv.npz") as archive:
        data = dict(archive)
    title = "hiv_pi_apv at a target of 0.2: positions in / not in the reference list"
    report.table(title, "selector", "201 published columns", "all 361 columns")
    models = {"ordered": OrderedDantzigSelector(0.2)}
    for seed in range(3):
        models[f"multi-split, seed {seed}"] = MultiSplitDantzigSelector(0.2, random_state=seed)
    for name, model in models.items():
        cells = []
        for columns in (data["paper_columns"], slice(None)):
            support = model.fit(data["X"][:, columns], data["y"]).get_support()
            listed = np.isin(np.unique(data["position"][columns][support]), data["tsm_positions"])
            cells.append(f"{listed.sum()} / {(~listed).sum()}")
        report.row(name, *cells)
    report.row("Benjamini-Hochberg, published", "17 / 8", "")
    report.row("fixed-X knockoffs, published", "19 / 3", "")


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(300, 2))
    with Report("fdr", options, "sortedl1", "hidimstat") as report:
        hiv(report, options.data)
        title = f"FDR (standard error) / power, and median time; {options.repeats} repetitions"
        report.table(title, "design, n x p, signals, amplitude", *SELECTORS)
        rule_rows, copy_rows = [], []
        for name, X, *signal in scenarios(options.data):
            if options.quick and X.shape[1] > 1000:
                continue
            Z = np.asfortranarray(standardized(X))
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about nudging a matrix to be positive definite
                knockoffs = BuiltKnockoffs().fit(Z)
            jobs = (delayed(repetition)(Z, knockoffs, *signal, i) for i in range(options.repeats))
            results = np.stack(Parallel(n_jobs=-1)(jobs), axis=1)
            label = "{}, {} x {}, {}, {}".format(name, *Z.shape, *signal)
            cells = [f"{summary(r)}, {duration(np.median(r[:, 2]))}" for r in results]
            report.row(label, *cells[: len(SELECTORS)])
            rule_rows.append([label, *map(summary, (results[0], *results[len(SELECTORS) :]))])
            if name.startswith(("riboflavin", "mice")):
                copy_rows.append([name, *copies(Z)])
        report.table("Columns with a copy", "design", "exact", "correlation above 0.9")
        for row in copy_rows:
            report.row(*row)
        report.table("The same splits under other aggregation rules", "design", *RULES)
        for row in rule_rows:
            report.row(*row)


if __name__ == "__main__":
    main()
