"""Data and peers for several targets, several classes and survival times."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.datasets import load_digits, load_wine
from sklearn.linear_model import LogisticRegressionCV, MultiTaskLassoCV
from sklearn.model_selection import StratifiedKFold

from benchmarks.shared.common import extras, rates, standardized
from skods import simulate_fdr
from skods.datasets import make_sparse_regression

# skods's default end of the grid, which every peer is given too.
EPS = 1e-2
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


def independent() -> np.ndarray:
    return make_sparse_regression(1000, 200, random_state=2026)[0]


def simulated_rates(
    selector: Any, X: np.ndarray, name: str, count: int, amplitude: float, repeats: int
) -> str:
    """Every selector gets the same responses of the kind with that name."""
    options = {"n_signals": count, "amplitude": amplitude, "n_repeats": repeats, **KINDS[name]}
    result = simulate_fdr(selector, X, random_state=100 + list(KINDS).index(name), **options)
    return rates(result.false_discovery_proportions, result.powers)


def survival(time: np.ndarray, event: np.ndarray) -> np.ndarray:
    return np.rec.fromarrays([event.astype(bool), time.astype(float)], names="event,time")


def real(folder: Path, name: str) -> tuple[np.ndarray, np.ndarray]:
    if name in ("wine", "digits"):
        X, y = (load_wine if name == "wine" else load_digits)(return_X_y=True)
        return standardized(X), y
    data = extras(folder, name)
    if name == "eyedata":  # three genes, from all the others
        return standardized(data["X"][:, 3:]), standardized(data["X"][:, :3])
    if name == "rice":  # the four most complete traits, from every fifth marker
        traits = data["traits"][:, np.isnan(data["traits"]).sum(axis=0).argsort(kind="stable")[:4]]
        complete = ~np.isnan(traits).any(axis=1)
        return standardized(data["X"][complete, ::5]), standardized(traits[complete])
    return standardized(data["X"]), survival(data["time"], data["event"])


def simulated(family: str, n: int, p: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    intercept = 0.85 if family == "cox" else np.zeros(count)
    X, y, _ = make_sparse_regression(
        n, p, 10, amplitude=2, family=family, intercept=intercept, random_state=0
    )
    return standardized(X), survival(*y.T) if family == "cox" else y


def peer(family: str, X: np.ndarray, y: np.ndarray, n_alphas: int, cv: int = 5) -> Any:
    """The cross-validated peer on skods's grid, at the peer's own default tolerance."""
    if family == "gaussian":
        return MultiTaskLassoCV(alphas=n_alphas, eps=EPS, cv=cv)
    if family == "cox":
        return CoxnetCV(n_alphas, cv)
    largest = np.abs(X.T @ (y[:, None] == np.unique(y))).max() * (1 - 1 / cv)
    return LogisticRegressionCV(
        Cs=1 / (largest * np.geomspace(1, EPS, n_alphas)),
        cv=cv,
        l1_ratios=[1],
        solver="saga",
        scoring="neg_log_loss",
        use_legacy_attributes=False,
        random_state=0,
    )


class CoxnetCV(BaseEstimator):
    """One path for each fold, judged by concordance. A grid search would refit every alpha."""

    def __init__(self, n_alphas: int, cv: int) -> None:
        self.n_alphas, self.cv = n_alphas, cv

    def fit(self, X: np.ndarray, y: np.ndarray) -> CoxnetCV:
        from sksurv.linear_model import CoxnetSurvivalAnalysis as Coxnet

        self.path_ = Coxnet(n_alphas=self.n_alphas, alpha_min_ratio=EPS, l1_ratio=1).fit(X, y)
        alphas, scores = self.path_.alphas_, []
        for train, test in StratifiedKFold(self.cv).split(X, y["event"]):
            path = Coxnet(alphas=alphas, l1_ratio=1).fit(X[train], y[train])
            scores.append(_concordances(y[test], X[test] @ path.coef_))
        reached = min(map(len, scores))
        self.alpha_ = alphas[np.mean([own[:reached] for own in scores], axis=0).argmax()]
        return self

    def score(self, X: np.ndarray, y: np.ndarray) -> float:
        return _concordances(y, self.path_.predict(X, alpha=self.alpha_)[:, None])[0]


def _concordances(y: np.ndarray, risks: np.ndarray) -> np.ndarray:
    """For each column at once, so that the peer's time goes to its fits."""
    time, event = y["time"], y["event"]
    outlives = (time > time[:, None]) | ((time == time[:, None]) & ~event)
    signs = [np.sign(risks[i] - risks[outlives[i]]).sum(axis=0) for i in np.flatnonzero(event)]
    return 0.5 + np.sum(signs, axis=0) / (2 * outlives[event].sum())
