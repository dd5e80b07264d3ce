"""Binary and count responses: certificates, speed, FDR and prediction."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _common import (
    Report,
    arguments,
    duration,
    extras,
    load,
    mean_and_worst,
    rates,
    rates_title,
    standardized,
    timed,
)
from _peers import capped, slope
from joblib import Parallel, delayed
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skods
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power
from skods.penalties import SortedL1

DATA = {
    **dict.fromkeys(["leukemia", "colon", "glioma", "birthwt"], "binomial"),
    **dict.fromkeys(["scrna", "oaks"], "poisson"),
}
LOSS = {"binomial": "logistic", "poisson": "poisson"}
FRACTIONS = (0.5, 0.2, 0.1, 0.03)


def fit_slope(Z: Any, y: Any, alpha: float, lambdas: Any, family: str) -> Any:
    return np.ravel(slope(lambdas[: Z.shape[1]], alpha, False, LOSS[family]).fit(Z, y).coef_)


def speed(report: Report, folder: Path, names: list[str], cap: float) -> None:
    title = (
        f"One alpha, as a fraction of alpha_max: skods, and in brackets SLOPE, stopped at {cap} s"
    )
    report.table(title, "data", "norm", *FRACTIONS, "worst certificate")
    ratios: dict[str, list[float]] = {"binomial": [], "poisson": []}
    for name in names:
        data, family = extras(folder, name), DATA[name]
        Z = np.asfortranarray(standardized(data["X"]))
        y, p = data["low" if name == "birthwt" else "y"].astype(float), Z.shape[1]
        for norm, lambdas in {"L1": np.ones(p), "BH": skods.lambda_sequence("bh", p)}.items():
            cells, worst = [], 0.0
            for fraction in FRACTIONS:
                alpha = fraction * SortedL1(lambdas).dual_norm(Z.T @ (y - y.mean()) / len(y))
                penalty = "l1" if norm == "L1" else SortedL1(lambdas)
                model = skods.GeneralizedDantzigSelector(alpha, penalty=penalty, family=family)
                ours, _ = timed(partial(model.fit, Z, y), budget=0.3)
                theirs, coef = capped(fit_slope, (Z, y, alpha, lambdas, family), cap)
                cells.append(
                    f"{duration(ours)} ({'stopped' if coef is None else duration(theirs)})"
                )
                ratios[family] += [] if coef is None else [theirs / ours]
                worst = max(worst, model.kkt_residual_)
            report.row(name, norm, *cells, f"{worst:.0e}")
    each = ", ".join(f"{family} {mean_and_worst(r)}" for family, r in ratios.items() if r)
    report.text(
        f"SLOPE's time over skods's where it finished, in geometric mean (and at worst): {each}."
    )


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
        "time",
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
            duration(result.fit_time),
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
    options = arguments(__doc__, data=True, repeats=(100, 4), cap=(5, 1))
    warnings.simplefilter("error", ConvergenceWarning)
    with Report("families", options, "sortedl1") as report:
        speed(
            report, options.data, ["glioma", "oaks"] if options.quick else list(DATA), options.cap
        )
        ordered_fdr(report, options.repeats)
        credible_fdr(report, options.data, options.repeats)
        prediction(report, options.data, 1 if options.quick else 2)


if __name__ == "__main__":
    main()
