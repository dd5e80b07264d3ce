"""FDR and power of six selectors on hard designs, with the noise level unknown."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pysusie
from _common import Report, arguments, duration, load, rates, rates_title, standardized
from _peers import slope
from hidimstat import ModelXKnockoff
from hidimstat.samplers import GaussianKnockoffs
from joblib import Parallel, delayed
from sklearn.linear_model import LassoCV

from skods import CredibleSetSelector, MultiSplitDantzigSelector, OrderedDantzigSelector
from skods._splitting.aggregation import quantile_selection
from skods._utils.random import planted_coefficients
from skods.datasets import make_sparse_regression

FDR = 0.1
SELECTORS = ["credible sets", "SuSiE", "knockoffs", "multi-split", "ordered", "SLOPE"]
RULES = ["vote of 30% (default)", "vote of 50%", "quantile"]


class BuiltKnockoffs(GaussianKnockoffs):
    """Fitted once for each design and not again, because that can take a minute."""

    def __sklearn_clone__(self) -> BuiltKnockoffs:
        return self

    def fit(self, X: np.ndarray, y: Any = None) -> BuiltKnockoffs:
        return self if hasattr(self, "mu_tilde_") else super().fit(X)


def scenarios(folder: Path) -> Iterator[tuple[str, np.ndarray, int, float]]:
    """Name, design, signals and amplitude. `simulate` reads the rest from the name."""

    def simulated(n: int, p: int, design: str) -> np.ndarray:
        return make_sparse_regression(n, p, design=design, random_state=0)[0]

    hiv = load(folder, "hiv_pi_apv")[0]
    yield "Gaussian", simulated(200, 1000, "gaussian"), 15, 3
    yield "Gaussian", simulated(2000, 1000, "gaussian"), 25, 1
    yield "AR(0.8)", simulated(500, 1000, "ar"), 10, 2
    yield "AR(0.8)", simulated(500, 200, "ar"), 20, 2.5
    yield "AR(0.8)", simulated(500, 200, "ar"), 20, 1.5
    yield "riboflavin", load(folder, "riboflavin")[0], 3, 3
    yield "eyedata", load(folder, "eyedata")[0], 5, 3
    yield "mice, adjacent SNPs", load(folder, "mice")[0][::4, :300], 10, 2.5
    yield "hiv_pi_apv", hiv, 20, 1.5
    yield "n3finemapping", load(folder, "n3finemapping")[0], 3, 2
    yield "pure noise, AR(0.8)", simulated(100, 1000, "ar"), 0, 1
    yield "t(3) noise, hiv_pi_apv", hiv, 20, 1.5
    yield "one outlier, 2% variants", np.random.default_rng(0).binomial(1, 0.02, (300, 200)), 0, 1
    yield "exponential effects, AR(0.8)", simulated(500, 200, "ar"), 20, 1.5


def simulate(
    name: str, Z: np.ndarray, signals: int, amplitude: float, seed: int
) -> tuple[Any, Any]:
    (n, p), rng = Z.shape, np.random.default_rng(seed)
    coef = planted_coefficients(np.ones(p, dtype=bool), signals, amplitude, rng)
    coef *= rng.exponential(size=p) if "exponential" in name else 1
    noise = rng.standard_t(3, n) / 3**0.5 if "t(3)" in name else rng.standard_normal(n)
    noise[rng.integers(n)] += 10 * ("outlier" in name)
    return Z @ coef / n**0.5 + noise, coef


def repetition(
    name: str, Z: np.ndarray, knockoffs: Any, signals: int, amplitude: float, seed: int
) -> list[tuple[float, float, float, list[int]]]:
    """For each selector and rule: the false discovery proportion, power, time and set sizes."""
    y, coef = simulate(name, Z, signals, amplitude, seed)
    split, ordered = MultiSplitDantzigSelector(FDR, random_state=seed), OrderedDantzigSelector(FDR)

    def knockoff_filter() -> np.ndarray:
        lasso = LassoCV(alphas=15, eps=0.03, cv=3, tol=1e-3)
        model = ModelXKnockoff(lasso, knockoffs, preconfigure_lasso_path=False, random_state=seed)
        model.fit(Z, y).importance()
        return np.ravel(model.fdr_selection(FDR))

    def susie() -> list[np.ndarray]:
        # From its default start, the variance of y, it often stalls when signals are many.
        fit = pysusie.susie(Z, y, L=signals + 5, residual_variance=1.0, coverage=1 - FDR)
        found = fit.sets["cs"]
        return [np.asarray(members) for members in found or []]

    selections = [
        lambda: CredibleSetSelector(FDR, random_state=seed).fit(Z, y).sets_,
        susie,
        knockoff_filter,
        lambda: split.fit(Z, y).coef_,
        lambda: ordered.fit(Z, y).coef_,
        lambda: np.ravel(slope(ordered.lambdas_, len(y) ** -0.5).fit(Z, y).coef_),
        lambda: split.scores_ >= 0.5,
        lambda: quantile_selection(split.pvalues_, FDR),
    ]
    results = []
    for select in selections:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            started = time.perf_counter()
            found = select()
            seconds = time.perf_counter() - started
        # SuSiE's sets may overlap, which the package's own metrics refuse.
        sets = found if isinstance(found, list) else np.flatnonzero(found)[:, None]
        hits = [coef[members].any() for members in sets]
        power = min(sum(hits), signals) / signals if signals else np.nan
        results.append((1 - np.mean(hits or [1]), power, seconds, [len(s) for s in sets]))
    return results


def set_sizes(runs: Any) -> str:
    sizes = np.concatenate([run[3] for run in runs])
    return f"{np.median(sizes):g} / {sizes.mean():.1f}" if sizes.size else "none"


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 2))
    with Report("fdr", options, "pysusie", "hidimstat", "sortedl1") as report:
        report.table(rates_title(options.repeats), "design, n x p, signals, amplitude", *SELECTORS)
        cost_rows, rule_rows = [], []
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
            times = [duration(np.median([run[2] for run in runs])) for runs in results]
            cost_rows.append([label, *map(set_sizes, results[:2]), *times[: len(SELECTORS)]])
            if signal[0] and "AR" in name:
                rule_rows.append([label, cells[3], *cells[len(SELECTORS) :]])
        title = "The median / mean size of a set, and the median time on one core"
        report.table(title, "design", "size, skods", "size, SuSiE", *SELECTORS)
        for row in cost_rows:
            report.row(*row)
        report.table("The multi-split selector's splits under other rules", "design", *RULES)
        for row in rule_rows:
            report.row(*row)


if __name__ == "__main__":
    main()
