"""Cross-validation, small fits, groups and the elastic net, against peers at their best."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path

import celer
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LassoCV

import skods
from benchmarks.shared.common import (
    Report,
    arguments,
    duel,
    duration,
    extras,
    geometric_mean,
    load,
    mean_and_worst,
    standardized,
    timed,
)
from benchmarks.shared.peers import celer_cv, slope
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


def ordered(report: Report, instances: int) -> None:
    title = f"A whole ordered fit with sigma given, and 5, 10 or 15 signals: mean of {instances}"
    report.table(title, "n x p", "skods", "sortedl1", "times skods's")
    for n, p in [(1000, 100), (100, 1000), (200, 1000), (1000, 1000), (500, 5000), (1000, 20_000)]:
        lambdas = skods.lambda_sequence("gaussian", p, n_samples=n)
        models, times = (
            (skods.OrderedDantzigSelector(sigma=1.0), slope(lambdas, n**-0.5)),
            np.zeros(2),
        )
        for seed in range(instances):
            X, y, _ = make_sparse_regression(n, p, 5 + seed % 3 * 5, random_state=seed)
            X = np.asfortranarray(X)  # the order that sortedl1 reads without a copy
            times += duel(*(partial(model.fit, X, y) for model in models), 0.1) / instances
        report.row(f"{n} x {p}", *map(duration, times), f"{times[1] / times[0]:.2f}")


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
    options = arguments(__doc__, data=True, instances=(12, 3))
    warnings.simplefilter("error", ConvergenceWarning)
    warnings.simplefilter("ignore", skods.FDRWarning)
    with Report("everyday_speed", options, "sortedl1", "celer") as report:
        cross_validation(report, options.data, CROSS_VALIDATED[: 2 if options.quick else None])
        ordered(report, options.instances)
        other_penalties(report, options.data)


if __name__ == "__main__":
    main()
