"""Cross-validation, one L1 fit, groups and the elastic net, against peers at their best."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import celer
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

import skods
from benchmarks.shared.common import (
    Report,
    arguments,
    centred,
    duel,
    duration,
    extras,
    geometric_mean,
    load,
    mean_and_worst,
    standardized,
    timed,
    timed_in_turn,
)
from benchmarks.shared.peers import (
    capped,
    celer_cv,
    highs,
    highs_generating,
    pyprimal,
)
from skods import GeneralizedDantzigSelector
from skods.datasets import make_sparse_regression
from skods.penalties import ElasticNet, GroupL2

CROSS_VALIDATED = ["diabetes_x2", "eyedata", "riboflavin", "hiv_pi_apv", "bardet", "n3finemapping"]


def quietly(fit, *data):
    """Peers may stop short of their own tolerance. skods may not."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        fit(*data)


def cross_validation(report: Report, folder: Path, names: list[str]) -> None:
    title = "Five folds and 100 alphas down to 0.01 of alpha_max: time, and times skods's"
    report.table(title, "data", "skods", "``LassoCV``", "``celer_path``")
    ratios = []
    for name in names:
        X, y = load(folder, name)
        Z = np.asfortranarray(standardized(X))
        ours, model = timed(partial(skods.GeneralizedDantzigSelectorCV().fit, Z, y))
        peers = LassoCV(alphas=model.alphas_).fit, partial(celer_cv, alphas=model.alphas_)
        times = np.array([timed(partial(quietly, peer, Z, y), budget=1.0)[0] for peer in peers])
        ratios.append(times / ours)
        report.row(name, duration(ours), *(f"{duration(t)} ({t / ours:.2f})" for t in times))
    report.row("geometric mean", "", *(f"{geometric_mean(r):.2f}" for r in np.transpose(ratios)))


def linear_programming(report: Report, data: dict[str, Any], cap: float) -> None:
    title = f"L1 at one alpha: time and times slower than skods, with peers stopped at {cap} s"
    report.table(title, "data", "alpha", "skods", "HiGHS, generating", "HiGHS, whole", "pyprimal")
    cases = []
    for n in (200, 1000):
        Z, y = centred(*make_sparse_regression(n, 1000, 10, amplitude=2, random_state=0)[:2])
        universal = np.sqrt(2 * np.log(1000) / n) / (np.abs(Z.T @ y).max() / n)
        cases.append((f"Gaussian {n} x 1000", Z, y, round(universal, 2)))
    for name in data:
        cases += [(name, *centred(*data[name]), fraction) for fraction in (0.1, 0.03)]
    for name, Z, y, fraction in cases:
        alpha = fraction * np.abs(Z.T @ y).max() / len(y)
        model, cells = GeneralizedDantzigSelector(alpha), []
        batches = [partial(highs_generating, Z, y, alpha, size) for size in (10, 30, 100)]
        solvers = [partial(model.fit, Z, y), *batches]
        ours, *theirs = timed_in_turn(solvers, 3, lambda solve: timed(solve, 5, 0.1)[0])
        # An expert would tune the batch size, so the best of three counts.
        generating = min(theirs), batches[np.argmin(theirs)]()
        for seconds, coef in [
            generating,
            *(capped(f, (Z, y, alpha), cap) for f in (highs, pyprimal)),
        ]:
            over = "over " if coef is None else ""
            agrees = over or np.isclose(np.abs(coef).sum(), np.abs(model.coef_).sum(), rtol=1e-4)
            note = "" if agrees else ", another objective"
            cells.append(
                f"{over}{duration(seconds)} ({seconds / ours:.{int(seconds < 10 * ours)}f}{note})"
            )
        report.row(name, fraction, duration(ours), *cells)


def other_penalties(report: Report, folder: Path) -> None:
    title = "One alpha, as a fraction of alpha_max: skods, and in brackets celer at tol=1e-7"
    report.table(title, "penalty", "data", 0.3, 0.1)
    gaussian = {
        f"Gaussian {n} x {p}": make_sparse_regression(n, p, 10, amplitude=2, random_state=0)[:2]
        for n, p in [(200, 1000), (1000, 5000)]
    }
    real = {name: load(folder, name) for name in ("bardet", "eyedata", "riboflavin", "hiv_pi_apv")}
    means = []
    for penalty in ("groups", "elastic net"):
        ratios = []
        for name, (X, y) in {**gaussian, **real}.items():
            Z, y, cells = np.asfortranarray(standardized(X)), (y - y.mean()) / y.std(), []
            labels = (
                extras(folder, name)["groups"] if name == "bardet" else np.arange(Z.shape[1]) // 5
            )
            members = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
            b, roots = y @ Z / len(y), np.sqrt([len(own) for own in members])
            for fraction in (0.3, 0.1):
                if penalty == "groups":
                    alpha = fraction * GroupL2(labels).dual_norm(b)
                    model = skods.GeneralizedDantzigSelector(alpha, penalty=GroupL2(labels))
                    peer = celer.GroupLasso(members, alpha, tol=1e-7, weights=roots)
                else:
                    alpha = fraction * np.abs(b).max()
                    model = skods.GeneralizedDantzigSelector(alpha, penalty=ElasticNet(0.5))
                    peer = celer.ElasticNet(2 * alpha, l1_ratio=0.5, tol=1e-7)
                ours, theirs = duel(partial(model.fit, Z, y), partial(quietly, peer.fit, Z, y))
                ratios.append(theirs / ours)
                cells.append(f"{duration(ours)} ({duration(theirs)})")
            report.row(penalty, name, *cells)
        means.append(mean_and_worst(ratios))
    report.text(
        "celer's time over skods's, in geometric mean (and at worst): "
        f"groups {means[0]}, elastic net {means[1]}."
    )


def main() -> None:
    options = arguments(__doc__, data=True, cap=(2, 1))
    warnings.simplefilter("error", ConvergenceWarning)
    names = CROSS_VALIDATED[: 2 if options.quick else None]
    with Report("generalized", options, "celer", "pyprimal", "highspy") as report:
        cross_validation(report, options.data, names)
        data = {name: load(options.data, name) for name in names[:4]}
        linear_programming(report, data, options.cap)
        other_penalties(report, options.data)


if __name__ == "__main__":
    main()
