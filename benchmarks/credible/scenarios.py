"""Whole studies drawn at random: the design, the signals, the response and the settings."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from sklearn.exceptions import ConvergenceWarning

from skods import CredibleSetSelector, FDRWarning
from skods._families import FAMILIES

DESIGNS = ["independent", "autoregressive", "rare", "copied", "real"]
KINDS = ["gaussian", "binomial", "poisson", "several targets", "multinomial", "cox"]


class Limits(NamedTuple):
    rows: int = 20_000
    columns: int = 50_000
    signals: int = 300
    #: Shapes with more entries are drawn again.
    entries: float = 1e7


class Scenario(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    weights: np.ndarray | None
    settings: dict[str, Any]
    #: A mask of the signals, and of all columns of their groups.
    truth: np.ndarray
    n_signals: int
    #: The stratum of each factor.
    factors: dict[str, str]


class Outcome(NamedTuple):
    factors: dict[str, str]
    sets: int
    false_sets: int
    power: float
    warned: str
    seconds: float
    #: The inclusion probabilities from 0.05 up, once for each group, and whether each is a signal.
    chances: np.ndarray
    hits: np.ndarray


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _stratum(value: float, *edges: float) -> str:
    place = int(np.searchsorted(edges, value, side="right"))
    if 0 < place < len(edges):
        return f"{edges[place - 1]:g} to {edges[place]:g}"
    return f"from {edges[-1]:g}" if place else f"under {edges[0]:g}"


def _columns(rng: np.random.Generator, kind: str, n: int, p: int, real: Sequence[Any]) -> Any:
    if kind == "real":
        X = real[rng.integers(len(real))]
        first = rng.integers(max(X.shape[1] - p, 0) + 1)
        return X[rng.permutation(len(X))[:n], first : first + p].astype(np.float32)
    if kind == "rare":
        shares = np.exp(rng.uniform(math.log(0.002), math.log(0.05), p))
        return (rng.random((n, p), np.float32) < shares).astype(np.float32)
    X = rng.standard_normal((n, p), np.float32)
    if kind == "autoregressive":
        rho = rng.uniform(0.5, 0.97)
        return lfilter([math.sqrt(1 - rho**2)], [1, -rho], X, axis=1).astype(np.float32)
    if kind == "copied":
        size = int(_between(rng, 2, max(2.5, min(p / 5, 1000))))
        return X[:, np.arange(p) // size] + np.float32(rng.choice([0, 0.01, 0.1, 0.3])) * X[::-1]
    return X


def _standardised(X: np.ndarray) -> np.ndarray:
    X = X - X.mean(axis=0, dtype=np.float64)
    return X / np.maximum(X.std(axis=0), 1e-9)


def _response(
    rng: np.random.Generator,
    kind: str,
    signal: np.ndarray,
    others: np.ndarray,
    precisions: np.ndarray,
    factors: dict[str, str],
) -> np.ndarray:
    """``signal`` has a row for each output, in standard errors. ``others`` is in the noise's."""
    n = precisions.size

    def bounded(predictor: np.ndarray, spread: float) -> np.ndarray:
        excess = max(predictor.std(axis=1).max() / spread, np.abs(predictor).max() / (5 * spread))
        return predictor / max(excess, 1.0)

    if kind in ("gaussian", "several targets"):
        q, shared = len(signal), rng.uniform(0, 0.8)
        outputs = signal + others + rng.standard_normal((q, n)) / np.sqrt(precisions)
        mixing = np.linalg.cholesky(shared + (1 - shared) * np.eye(q))
        return np.squeeze((mixing @ outputs).T * np.exp(rng.normal(size=q)))
    if kind == "binomial":
        cases = _between(rng, max(0.01, 5 / n), 0.5)
        factors["cases"] = _stratum(cases, 0.05, 0.2)
        predictor = (bounded(signal / math.sqrt(cases * (1 - cases)), 8) + 1.8 * others)[0]
        latent = predictor + rng.logistic(size=n)
        return 1 * (latent > np.quantile(latent, 1 - cases))
    if kind == "poisson":
        mean, size = _between(rng, max(0.02, 5 / n), 100), rng.choice([np.inf, np.inf, 5, 0.7])
        factors["mean count"] = _stratum(mean, 0.3, 5)
        factors["counts"] = "overdispersed" if size < np.inf else "Poisson"
        rates = np.exp(bounded(signal * math.sqrt(1 / mean + 1 / size), 2.5) + others / 2)[0]
        rates *= mean / rates.mean() * (rng.gamma(size, 1 / size, n) if size < np.inf else 1)
        counts = rng.poisson(rates * precisions)
        counts[rates.argmax()] += not counts.any()
        return counts / precisions
    if kind == "multinomial":
        shares = np.maximum(rng.dirichlet(np.full(len(signal), 2.0)), 8 / n)
        predictor = bounded(signal / np.sqrt(shares)[:, None], 3) + 1.3 * others
        return FAMILIES[kind].draw(predictor, rng, shares)
    events = rng.uniform(0.2, 1)
    times = (
        rng.exponential(size=n) / np.exp(bounded(signal / math.sqrt(events), 4) + 1.3 * others)[0]
    )
    waits = rng.exponential(size=n)
    waits *= np.quantile(times / waits, events)
    observed = np.minimum(times, waits).argsort().argsort() // rng.choice([1, 1, 5]) + 1.0
    return np.column_stack([observed, times <= waits])


def draw(seed: int, real: Sequence[Any] = (), limits: Limits = Limits()) -> Scenario:  # noqa: B008
    rng = np.random.default_rng(seed)
    design = str(rng.choice(DESIGNS if real else DESIGNS[:-1]))
    kind = str(rng.choice(KINDS, p=[0.25, 0.22, 0.23, 0.1, 0.1, 0.1]))
    n = p = limits.entries
    while n * p > limits.entries:
        n, p = int(_between(rng, 100, limits.rows)), int(_between(rng, 10, limits.columns))
    X = _columns(rng, design, n, p, real)
    (n, p), varying = X.shape, np.flatnonzero(X.min(axis=0) < X.max(axis=0))
    has = dict(zip(("weights", "covariates", "groups", "missing calls"), rng.random(4) < 0.25))
    has["background"] = rng.random() < 0.15 and min(n, p) <= 2000 and p >= 100
    factors = {"columns": design, "family": kind, "rows": _stratum(n, 500, 3000)}
    factors["width"] = _stratum(p, 100, 1000, 10_000)
    factors.update({name: "with" if value else "without" for name, value in has.items()})
    settings: dict[str, Any] = {"family": "gaussian" if kind == "several targets" else kind}

    labels = np.arange(p)
    if has["groups"]:
        settings["groups"] = labels = np.cumsum(rng.random(p) < 0.4)
    most = min(limits.signals, np.unique(labels[varying]).size / 4, n / 5)
    k = int(_between(rng, 1, max(most, 1) + 1)) if rng.random() < 0.87 and varying.size else 0
    signals = rng.choice(varying, k, replace=False)
    amplitude = _between(rng, 0.7, 15)
    factors["signals"] = _stratum(k, 1, 5, 30)
    if k:
        factors["amplitude"] = _stratum(amplitude, 1.5, 4)
    q = int(rng.integers(3, 7)) if kind in ("several targets", "multinomial") else 1
    effects = rng.standard_normal((q, k))
    effects *= amplitude * math.sqrt(2 * math.log(p) / n) / np.linalg.norm(effects, axis=0)
    effects *= rng.choice([np.ones(k), 0.5 + rng.exponential(0.5, k)])
    signal, others = effects @ _standardised(X[:, signals]).T, np.zeros((q, n))

    if has["background"]:
        settings["background"], scales = True, np.maximum(X.std(axis=0), 1e-3)
        tiny = X @ (rng.standard_normal((p, q)) / scales[:, None]).astype(np.float32)
        others += _standardised(tiny).T * math.sqrt(rng.uniform(0.2, 0.8))
    covariates = np.empty((n, 0))
    if has["covariates"]:
        covariates = _standardised(X[:, rng.choice(p, 3)]) + rng.standard_normal((n, 3))
        others += rng.normal(0, 0.3, (q, 3)) @ covariates.T
        settings["covariates"] = [p, p + 1, p + 2]
        labels = np.append(labels, [-1] * 3)
        settings.update({"groups": labels} if has["groups"] else {})

    weights, precisions = None, np.ones(n)
    if has["weights"] and rng.random() < 0.3:
        weights = 1.0 * (rng.random(n) < 0.8)
    elif has["weights"]:
        settings["weight_kind"], weights = "precision", np.exp(rng.normal(0, 0.7, n))
        precisions = weights if kind in ("gaussian", "several targets", "poisson") else precisions
    y = _response(rng, kind, signal, others, precisions, factors)
    if "weight_kind" in settings and kind in ("binomial", "multinomial") and rng.random() < 0.5:
        weights = 1 / np.bincount(y)[y]
    elif weights is not None and "weight_kind" not in settings and y.ndim == 1:
        _, places, counts = np.unique(y, return_inverse=True, return_counts=True)
        weights[counts[places] < 10] = 1  # so that no class loses all its rows
    if has["missing calls"]:
        settings["missing"] = "mean"
        X[rng.random(X.shape, np.float32) < _between(rng, 0.001, 0.03)] = np.nan
    X = np.hstack([X, covariates.astype(np.float32)]) if has["covariates"] else X
    truth = np.isin(labels, labels[signals])
    return Scenario(X, y, weights, settings, truth, np.unique(labels[signals]).size, factors)


def run(scenario: Scenario, seed: int, **settings: Any) -> Outcome:
    X, y, weights, own, truth, n_signals, factors = scenario
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.perf_counter()
        model = CredibleSetSelector(random_state=seed, **own, **settings).fit(X, y, weights)
        seconds = time.perf_counter() - started
    warned = [
        w
        for w in caught
        if issubclass(w.category, (FDRWarning, ConvergenceWarning, RuntimeWarning))
    ]
    true = sum(truth[found].any() for found in model.sets_)
    chances = model.inclusion_probabilities_.copy()
    chances[own.get("covariates", [])] = 0.0
    firsts = np.unique(own.get("groups", np.arange(truth.size)), return_index=True)[1]
    counted = firsts[chances[firsts] >= 0.05]
    power = true / n_signals if n_signals else math.nan
    message = str(warned[0].message) if warned else ""
    return Outcome(
        factors,
        len(model.sets_),
        len(model.sets_) - true,
        power,
        message,
        seconds,
        chances[counted],
        truth[counted],
    )
