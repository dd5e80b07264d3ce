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
    geometric_mean,
    load,
    rates,
    rates_title,
    standardized,
    timed,
)
from _peers import capped, slope
from joblib import Parallel, delayed
from scipy.special import expit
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
                ratios[family] += [] if coef is None else [ours / theirs]
                worst = max(worst, model.kkt_residual_)
            report.row(name, norm, *cells, f"{worst:.0e}")
    each = ", ".join(f"{family} {geometric_mean(r):.2f}" for family, r in ratios.items() if r)
    overall = geometric_mean(np.concatenate(list(ratios.values())))
    report.text(
        f"skods over SLOPE where SLOPE finished, in geometric mean: {overall:.2f} ({each})."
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


def approximation(report: Report) -> None:
    """Against every subset of 8 columns, each integrated by importance sampling."""
    rng, errors = np.random.default_rng(0), {"common": [], "2%": []}
    for kind, frequency in [("common", 0.3), ("2%", 0.02)] * 8:
        X = rng.binomial(1, frequency, (400, 8)).astype(float)
        Z = standardized(X) / 20
        y = rng.random(400) < expit(Z[:, :2] @ [11, 8] - 2)
        model = skods.CredibleSetSelector(family="binomial", random_state=0).fit(Z, y)
        errors[kind] += list(np.abs(model.inclusion_probabilities_ - exact_inclusion(Z, y, rng)))
    report.text(
        "Inclusion probabilities against those of the exact binomial likelihood, on 400 x 8 with "
        "about 14% cases, differ in the mean (and at worst) by "
        + " and ".join(
            f"{np.mean(e):.3f} ({max(e):.2f}) for {kind} variants" for kind, e in errors.items()
        )
        + "."
    )


def exact_inclusion(Z: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    p, edges = Z.shape[1], np.geomspace(1e-9, 1 / 9, 41)
    ridges, mass = np.sqrt(edges[1:] * edges[:-1]), np.diff(np.sqrt(edges))
    odds = np.minimum(0.9 * np.arange(1, p + 1) / np.arange(p, 0, -1), 0.25)
    masks, logs = (np.arange(2**p)[:, None] >> np.arange(p) & 1).astype(bool), []
    for mask in masks:
        D, k = np.column_stack([np.ones(len(y)), Z[:, mask] / y.std()]), mask.sum()
        mode, pull = np.zeros(k + 1), np.diag([0.0] + [0.05] * k)
        for _ in range(10):
            mean = expit(D @ mode)
            hessian = D.T * (mean * (1 - mean)) @ D + pull
            mode += np.linalg.solve(hessian, D.T @ (y - mean) - pull @ mode)
        root, noise = (
            1.3 * np.linalg.cholesky(np.linalg.inv(hessian)),
            rng.standard_normal((200, k + 1)),
        )
        draws = mode + noise @ root.T
        squares = (draws[:, 1:] ** 2).sum(axis=1)
        prior = np.exp(-squares[:, None] * ridges / 2) * ridges ** (k / 2) @ mass
        likelihood = -np.logaddexp(0, draws @ D.T * (1 - 2 * y)).sum(axis=1)
        weights = likelihood + np.log(prior) + (noise**2).sum(axis=1) / 2
        logs.append(np.logaddexp.reduce(weights) + np.log(root.diagonal().prod() * odds[:k].prod()))
    chances = np.exp(np.array(logs) - max(logs))
    return chances @ masks / chances.sum()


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
        approximation(report)
        prediction(report, options.data, 1 if options.quick else 2)


if __name__ == "__main__":
    main()
