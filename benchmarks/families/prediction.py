"""How well the cross-validated selector predicts classes and survival times, beside its peers."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, RepeatedStratifiedKFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skods
from benchmarks.shared.common import Report, arguments, load
from benchmarks.shared.outcomes import peer, real


def two_classes(report: Report, folder: Path, repeats: int) -> None:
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
            )
            fits = [getattr(fit[-1], "best_estimator_", fit[-1]) for fit in result["estimator"]]
            kept = np.mean([np.count_nonzero(fit.coef_) for fit in fits])
            cells.append(f"{result['test_score'].mean():.3f}, {kept:.0f}")
        report.row(name, *cells)


def other_responses(report: Report, folder: Path, quick: bool) -> None:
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
    options = arguments(__doc__, data=True)
    warnings.simplefilter("error", ConvergenceWarning)
    with Report("families_prediction", options, "scikit-survival") as report:
        two_classes(report, options.data, 1 if options.quick else 2)
        other_responses(report, options.data, options.quick)


if __name__ == "__main__":
    main()
