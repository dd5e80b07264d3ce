"""Several targets, several classes and survival times: FDR, power and prediction."""

from __future__ import annotations

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _common import Report, arguments, rates, rates_title
from _outcomes import peer, real
from scipy import stats
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import RepeatedStratifiedKFold

import skods
from skods.datasets import make_sparse_regression

UNITS = np.array([1, 10, 0.1, 100, 3])


def correlated_noise(rng: np.random.Generator, n: int) -> np.ndarray:
    return UNITS * (0.7**0.5 * rng.standard_normal((n, 1)) + 0.3**0.5 * rng.standard_normal((n, 5)))


KINDS: dict[str, dict[str, Any]] = {
    "5 targets, noise correlated 0.7": {"family": "gaussian", "noise": correlated_noise},
    "3 classes, one of 3%": {"family": "multinomial", "intercept": np.log([0.6, 0.37, 0.03])},
    "10 classes, one of 1%": {"family": "multinomial", "intercept": np.log([0.11] * 9 + [0.01])},
    "30% censored": {"family": "cox", "intercept": np.log(7 / 3)},
    "80% censored": {"family": "cox", "intercept": np.log(1 / 4)},
}


def one_at_a_time(family: str, X: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Benjamini-Hochberg on Cox's score test, Hotelling's test or the analysis of variance."""
    if family == "cox":
        order = np.argsort(-y[:, 0])
        X, seen, counts = X[order], y[order, 1] > 0, np.arange(1, len(X) + 1)[:, None]
        means = X.cumsum(axis=0) / counts
        variances = (X**2).cumsum(axis=0) / counts - means**2
        chances = stats.chi2.sf((X - means)[seen].sum(axis=0) ** 2 / variances[seen].sum(axis=0), 1)
    else:
        Y = y if family == "gaussian" else y[:, None] == np.unique(y)[1:]
        basis, rank = np.linalg.qr(Y - Y.mean(axis=0))[0], Y.shape[1]
        explained = ((X.T @ basis) ** 2).sum(axis=1) / (len(X) * X.var(axis=0))
        chances = stats.beta.sf(explained, rank / 2, (len(X) - 1 - rank) / 2)
    return stats.false_discovery_control(chances) <= 0.1


def fdr(report: Report, repeats: int) -> None:
    X = make_sparse_regression(1000, 200, random_state=2026)[0]
    title = f"The ordered selector on 1000 x 200 Gaussian columns: {rates_title(repeats)}"
    report.table(title, "response", "signals, amplitude", "skods", "one column at a time, with BH")
    for seed, (name, kind) in enumerate(KINDS.items(), 100):
        family = kind["family"]
        for count, amplitude in (0, 1), (10, 1.2), (10, 2):
            cells = []
            for one in skods.OrderedDantzigSelector(family=family), partial(one_at_a_time, family):
                result = skods.simulate_fdr(
                    one,
                    X,
                    n_signals=count,
                    amplitude=amplitude,
                    n_repeats=repeats,
                    random_state=seed,
                    **kind,
                )
                cells.append(rates(result.false_discovery_proportions, result.powers))
            report.row(name, f"{count}, {amplitude}" if count else "none", *cells)


def prediction(report: Report, folder: Path, quick: bool) -> None:
    title = "Nested cross-validation: accuracy or concordance, on one grid of alphas for both"
    report.table(title, "data", "outer folds", "alphas", "skods", "peer", "")
    for name, family, n_splits, n_repeats, n_alphas in [
        ("wine", "multinomial", 5, 1, 20),
        ("nki70", "cox", 5, 4, 50),
        ("digits", "multinomial", 2, 1, 10),
        ("dlbcl", "cox", 5, 1, 50),
    ][: 2 if quick else None]:
        X, y = real(folder, name)
        folds = RepeatedStratifiedKFold(n_splits=n_splits, n_repeats=n_repeats, random_state=0)
        scores = []
        for train, test in folds.split(X, y["event"] if family == "cox" else y):
            ours = skods.GeneralizedDantzigSelectorCV(alphas=n_alphas, family=family)
            ours.fit(X[train], y[train])
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs = peer(family, X[train], y[train], n_alphas).fit(X[train], y[train])
            if family == "cox":
                scores.append([model.score(X[test], y[test]) for model in (ours, theirs)])
            else:
                scores.append([np.mean(m.predict(X[test]) == y[test]) for m in (ours, theirs)])
        report.row(
            name,
            f"{n_repeats} x {n_splits}",
            n_alphas,
            *(f"{mean:.3f}" for mean in np.mean(scores, axis=0)),
            "Coxnet" if family == "cox" else "L1 ``LogisticRegressionCV``",
        )


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 4))
    warnings.simplefilter("error", ConvergenceWarning)
    with Report("outcomes", options, "scikit-survival") as report:
        prediction(report, options.data, options.quick)
        fdr(report, options.repeats)


if __name__ == "__main__":
    main()
