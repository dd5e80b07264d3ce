"""Whole studies drawn at random: the design, the signals, the response and the settings."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri
from sklearn.exceptions import ConvergenceWarning

from skods import CredibleSetSelector, FDRWarning, OrderedDantzigSelector
from skods._families import FAMILIES

DESIGNS = ["independent", "autoregressive", "rare", "copied", "real"]
KINDS = ["gaussian", "binomial", "poisson", "several targets", "multinomial", "cox"]
KINDS_WITH_NOISE = ("gaussian", "several targets")
#: Other families than the Gaussian can have the first two, as a further part of their predictor.
ILL_BEHAVED = ["clustered", "serial", "heavy-tailed", "skewed", "unequal"]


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
    #: Each row's cluster, if the noise has clusters.
    clusters: np.ndarray | None = None


class Outcome(NamedTuple):
    factors: dict[str, str]
    #: The number of discoveries (sets, groups or columns), and of those with no signal.
    found: int
    false: int
    power: float
    warned: str
    #: The inclusion probabilities from 0.05 up, once for each group, and whether each is a signal.
    chances: np.ndarray = np.empty(0)
    hits: np.ndarray = np.empty(0, bool)


class Noise(NamedTuple):
    kind: str = "well-behaved"
    #: The correlation within a cluster or between neighbours, and the rows in a cluster.
    correlation: float = 0.0
    cluster: int = 1

    def normal(self, rng: np.random.Generator, n: int, p: int) -> np.ndarray:
        """Independent standard normal columns, whose rows depend on each other as the noise's do.
        Dependent noise does no harm unless the columns are dependent too."""
        values, rho = rng.standard_normal((n, p), np.float32), self.correlation
        if self.kind == "clustered":
            shared = rng.standard_normal((1 + n // self.cluster, p), np.float32)
            return (1 - rho) ** 0.5 * values + rho**0.5 * shared[np.arange(n) // self.cluster]
        if self.kind == "serial":
            values[0] /= math.sqrt(1 - rho**2)
            return lfilter([math.sqrt(1 - rho**2)], [1, -rho], values, axis=0).astype(np.float32)
        return values

    def draw(self, rng: np.random.Generator, X: np.ndarray, q: int) -> np.ndarray:
        """A row for each output, with a variance of about 1."""
        values = self.normal(rng, len(X), q).T.astype(np.float64)
        if self.kind == "heavy-tailed":
            return values / np.sqrt(rng.chisquare(3, len(X)))
        if self.kind == "skewed":
            return _standardised(np.exp(values.T)).T
        if self.kind == "unequal":  # the spread follows a few of the columns
            level = _standardised(_standardised(X[:, rng.choice(X.shape[1], 3)]).sum(axis=1))
            spreads = np.exp(rng.uniform(0.3, 0.8) * level.clip(-3, 3))
            return values * spreads / np.sqrt(np.mean(spreads**2))
        return values


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _stratum(value: float, *edges: float) -> str:
    place = int(np.searchsorted(edges, value, side="right"))
    if 0 < place < len(edges):
        return f"{edges[place - 1]:g} to {edges[place]:g}"
    return f"from {edges[-1]:g}" if place else f"under {edges[0]:g}"


def _noise(rng: np.random.Generator, family: str) -> Noise:
    kinds = ILL_BEHAVED if family in KINDS_WITH_NOISE else ILL_BEHAVED[:2]
    if rng.random() > 0.14 * len(kinds):
        return Noise()
    return Noise(str(rng.choice(kinds)), rng.uniform(0.2, 0.9), int(_between(rng, 2, 30)))


def _columns(
    rng: np.random.Generator, kind: str, n: int, p: int, real: Sequence[Any], noise: Noise
) -> Any:
    if kind == "real":  # in their stored order, relatives are neighbours
        X = real[rng.integers(len(real))]
        first = rng.integers(max(X.shape[1] - p, 0) + 1)
        return X[np.sort(rng.permutation(len(X))[:n]), first : first + p].astype(np.float32)
    X = noise.normal(rng, n, p)
    if kind == "rare":
        shares = np.exp(rng.uniform(math.log(0.002), math.log(0.05), p))
        return (ndtri(shares) > X).astype(np.float32)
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
    noise: np.ndarray,
    precisions: np.ndarray,
    factors: dict[str, str],
) -> np.ndarray:
    """``signal`` has a row for each output, in standard errors. ``others`` is in the noise's."""
    n = precisions.size

    def bounded(predictor: np.ndarray, spread: float) -> np.ndarray:
        excess = max(predictor.std(axis=1).max() / spread, np.abs(predictor).max() / (5 * spread))
        return predictor / max(excess, 1.0)

    if kind in KINDS_WITH_NOISE:
        q, shared = len(signal), rng.uniform(0, 0.8)
        outputs = signal + others + noise / np.sqrt(precisions)
        mixing = np.linalg.cholesky(shared + (1 - shared) * np.eye(q))
        return np.squeeze((mixing @ outputs).T * np.exp(rng.normal(size=q)))
    if factors["noise"] in ILL_BEHAVED:
        others = others + 0.7 * noise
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


def _weighting(rng: np.random.Generator, family: str) -> str:
    """Sampling weights have nothing to do with the size of the noise."""
    own = {"binomial": "class weights", "multinomial": "class weights", "poisson": "rates"}
    kinds = ["without", "0 or 1", "sampling", own.get(family, "precisions")]
    shares = [0.7, 0.1, 0.2, 0] if family == "cox" else [0.62, 0.07, 0.06, 0.25]
    return str(rng.choice(kinds, p=shares))


def draw(
    seed: int,
    real: Sequence[Any] = (),
    limits: Limits = Limits(),  # noqa: B008
    for_ordered: bool = False,
) -> Scenario:
    """The ordered selector's promise is for independent columns, and no background."""
    rng = np.random.default_rng(seed)
    designs = ["independent", "rare"] if for_ordered else DESIGNS if real else DESIGNS[:-1]
    design = str(rng.choice(designs))
    kind = str(rng.choice(KINDS, p=[0.35, 0.18, 0.18, 0.11, 0.09, 0.09]))
    noise = _noise(rng, kind)
    n = p = limits.entries
    while n * p > limits.entries:
        n, p = int(_between(rng, 100, limits.rows)), int(_between(rng, 10, limits.columns))
    X = _columns(rng, design, n, p, real, noise)
    (n, p), varying = X.shape, np.flatnonzero(X.min(axis=0) < X.max(axis=0))
    has = dict(zip(("covariates", "missing calls"), rng.random(2) < 0.25))
    has["background"] = rng.random() < 0.15 and min(n, p) <= 2000 and p >= 100 and not for_ordered
    factors = {"noise": noise.kind, "columns": design, "family": kind}
    factors.update({"rows": _stratum(n, 500, 3000), "width": _stratum(p, 100, 1000, 10_000)})
    factors.update({name: "with" if value else "without" for name, value in has.items()})
    settings: dict[str, Any] = {"family": "gaussian" if kind == "several targets" else kind}

    labels, factors["groups"] = np.arange(p), "without"
    if rng.random() < (0.5 if design == "copied" else 0.2):
        equal = labels // rng.integers(2, 6)
        settings["groups"] = labels = rng.choice([equal, np.cumsum(rng.random(p) < 0.4)])
        factors["groups"] = "among near copies" if design == "copied" else "with"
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
        settings.update({"groups": labels} if "groups" in settings else {})

    weighting = _weighting(rng, kind)
    spread, factors["weights"] = np.exp(rng.normal(0, 0.7, n)), weighting
    precisions = spread if weighting in ("precisions", "rates") else np.ones(n)
    y = _response(rng, kind, signal, others, noise.draw(rng, X, q), precisions, factors)
    weights = None if weighting == "without" else spread
    if weighting == "0 or 1":
        _, places, counts = np.unique(y, return_inverse=True, return_counts=True, axis=0)
        is_rare_class = (counts[places.ravel()] < 10) & (counts.size < 20)
        weights = 1.0 * ((rng.random(n) < 0.8) | is_rare_class)
    elif weights is not None:
        settings["weight_kind"] = "precision"
        weights = 1 / np.bincount(y)[y] if weighting == "class weights" else weights
    if has["missing calls"]:
        settings["missing"] = "mean"
        X[rng.random(X.shape, np.float32) < _between(rng, 0.001, 0.03)] = np.nan
    X = np.hstack([X, covariates.astype(np.float32)]) if has["covariates"] else X
    if noise.kind == "well-behaved" and y.ndim == 1 and rng.random() < 0.2:
        order, factors["noise"] = np.argsort(y, kind="stable"), "well-behaved, sorted by y"
        X, y, weights = X[order], y[order], None if weights is None else weights[order]
    if noise.kind != "well-behaved" or weighting in ("class weights", "sampling"):
        factors["model"] = "wrong noise or weights"
    elif design == "rare" and kind not in KINDS_WITH_NOISE:
        factors["model"] = "right, with rare columns in a family"
    else:
        factors["model"] = "right"
    truth = np.isin(labels, labels[signals])
    clusters = np.arange(n) // noise.cluster if noise.kind == "clustered" else None
    n_signals = np.unique(labels[signals]).size
    return Scenario(X, y, weights, settings, truth, n_signals, factors, clusters)


def _first_warning(model: Any, scenario: Scenario) -> str:
    """Fit the model. Only a warning that doubts the answer counts."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(scenario.X, scenario.y, scenario.weights)
    doubts = FDRWarning, ConvergenceWarning, RuntimeWarning
    return next((str(one.message) for one in caught if issubclass(one.category, doubts)), "")


def outcome_of(scenario: Scenario, sets: Sequence[np.ndarray], warned: str = "") -> Outcome:
    true = sum(scenario.truth[found].any() for found in sets)
    power = true / scenario.n_signals if scenario.n_signals else math.nan
    return Outcome(scenario.factors, len(sets), len(sets) - true, power, warned)


def _one_column_each(scenario: Scenario) -> np.ndarray:
    """The first column of each thing that could be discovered."""
    labels = scenario.settings.get("groups", np.arange(scenario.truth.size))
    firsts = np.unique(labels, return_index=True)[1]
    return np.setdiff1d(firsts, scenario.settings.get("covariates", []))


def run(scenario: Scenario, seed: int) -> Outcome:
    model = CredibleSetSelector(random_state=seed, **scenario.settings)
    warned, columns = _first_warning(model, scenario), _one_column_each(scenario)
    counted = columns[model.inclusion_probabilities_[columns] >= 0.05]
    return outcome_of(scenario, model.sets_, warned)._replace(
        chances=model.inclusion_probabilities_[counted], hits=scenario.truth[counted]
    )


def run_ordered(scenario: Scenario) -> Outcome:
    model = OrderedDantzigSelector(**scenario.settings)
    warned, columns = _first_warning(model, scenario), _one_column_each(scenario)
    return outcome_of(scenario, list(columns[model.get_support()[columns], None]), warned)
