"""Binary and count responses: FDR and prediction."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skods
from benchmarks.shared.common import (
    Report,
    arguments,
    load,
    rates,
    rates_title,
)
from benchmarks.shared.peers import fit_slope
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power


def ordered_repetition(n: int, p: int, kind: str, seed: int) -> list[Any]:
    family = "binomial" if "cases" in kind else "poisson"
    intercept = {"50% cases": 0.0, "10% cases": -2.4}.get(kind, 1.0)
    negative_binomial = kind == "negative binomial"
    X, y, coef = make_sparse_regression(
        n,
        p,
        p // 100 + 8,
        amplitude=1.3 * (1.5 if negative_binomial else 1),
        family=family,
        intercept=intercept,
        random_state=seed,
    )
    if negative_binomial:  # a variance of mean + mean^2 / 2
        y = np.random.default_rng(seed + 10**6).negative_binomial(
            2, 2 / (2 + np.exp(X @ coef + intercept))
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", skods.FDRWarning)
        model = skods.OrderedDantzigSelector(family=family).fit(X, y)
    lambdas, y = skods.lambda_sequence("gaussian", p, n_samples=n), y.astype(float)
    usual = 0.5 if family == "binomial" else y.mean() ** 0.5
    peers = [
        fit_slope(X * n**0.5, y, sigma / n**0.5, lambdas, family) for sigma in (usual, y.std())
    ]
    return [(false_discovery_proportion(coef, w), power(coef, w)) for w in (model.coef_, *peers)]


def ordered_fdr(report: Report, repeats: int) -> None:
    title = f"The ordered selector on Gaussian columns: {rates_title(repeats)}"
    report.table(
        title,
        "response",
        "n x p",
        "skods",
        "SLOPE, the family's variance",
        "SLOPE, the variance of y",
    )
    for kind in ("50% cases", "10% cases", "Poisson", "negative binomial"):
        for n, p in ((1000, 200), (2000, 1000)):
            runs = np.array(
                Parallel(-1)(delayed(ordered_repetition)(n, p, kind, i) for i in range(repeats))
            )
            report.row(kind, f"{n} x {p}", *(rates(*runs[:, i].T) for i in range(3)))


def credible_fdr(report: Report, folder: Path, repeats: int) -> None:
    title = f"Credible sets at 0.1, with signals of amplitude 2; {repeats} repetitions"
    report.table(
        title,
        "design",
        "family, intercept",
        "signals",
        "FDR (standard error) / power",
        "mean size",
    )
    ar = make_sparse_regression(1000, 200, design="ar", random_state=0)[0]
    for name, X, family, intercept, signals in [
        ("AR(0.8), 1000 x 200", ar, "binomial", -2.5, 8),
        ("mice, 300 adjacent SNPs", load(folder, "mice")[0][:, :300], "binomial", -2.5, 8),
        ("hiv_pi_apv", load(folder, "hiv_pi_apv")[0], "binomial", -2.5, 10),
        ("AR(0.8), 1000 x 200", ar, "poisson", 1, 8),
    ]:
        result = skods.simulate_fdr(
            skods.CredibleSetSelector(family=family),
            X,
            n_signals=signals,
            intercept=intercept,
            n_repeats=repeats,
            n_jobs=-1,
            random_state=0,
        )
        cell = rates(result.false_discovery_proportions, result.powers)
        report.row(
            name,
            f"{family}, {intercept}",
            signals,
            cell,
            f"{result.mean_set_size:.1f}",
        )


def prediction(report: Report, folder: Path, repeats: int) -> None:
    title = (
        f"Nested cross-validation, {repeats} x 5 folds: AUC, and the mean number of columns kept"
    )
    report.table(title, "data", "``GeneralizedDantzigSelectorCV``", "L1 logistic regression")
    ours = skods.GeneralizedDantzigSelectorCV(alphas=15, family="binomial")
    logistic = LogisticRegression(
        l1_ratio=1, solver="liblinear", intercept_scaling=10, random_state=0
    )
    theirs = GridSearchCV(logistic, {"C": np.geomspace(0.03, 10, 15)}, scoring="neg_log_loss")
    for name in ("leukemia", "colon", "glioma"):
        cells, folds = [], RepeatedStratifiedKFold(n_repeats=repeats, random_state=0)
        for model in (ours, theirs):
            pipeline = make_pipeline(StandardScaler(), model)
            result = cross_validate(
                pipeline,
                *load(folder, name),
                cv=folds,
                scoring="roc_auc",
                return_estimator=True,
                n_jobs=-1,
            )
            fits = [getattr(fit[-1], "best_estimator_", fit[-1]) for fit in result["estimator"]]
            kept = np.mean([np.count_nonzero(fit.coef_) for fit in fits])
            cells.append(f"{result['test_score'].mean():.3f}, {kept:.0f}")
        report.row(name, *cells)


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 4))
    warnings.simplefilter("error", ConvergenceWarning)
    with Report("families", options, "sortedl1") as report:
        ordered_fdr(report, options.repeats)
        credible_fdr(report, options.data, options.repeats)
        prediction(report, options.data, 1 if options.quick else 2)


if __name__ == "__main__":
    main()
