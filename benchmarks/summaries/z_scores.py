"""Summary statistics of simulated traits, and the scoring of their fits."""

from __future__ import annotations

import time
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from benchmarks.shared.common import rates, scored
from benchmarks.shared.susie import run_susie, susie_version
from skods import CredibleSetSelector

#: With a panel, susieR advises against estimating the residual variance.
_SUSIE_RSS = (
    "susie_rss(y, X, n = {n}, L = {effects}, coverage = 0.9, estimate_residual_variance = FALSE)"
)


class Fit(NamedTuple):
    sets: list[np.ndarray]
    seconds: float
    messages: Sequence[str] = ()
    model: Any = None


def selector() -> CredibleSetSelector:
    return CredibleSetSelector(0.1, random_state=0)


def fit(z: Any, n: Any, **arguments: Any) -> Fit:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        started = time.process_time()
        model = selector().fit_statistics(z, n, **arguments)
    messages = [str(warning.message) for warning in caught]
    return Fit(model.sets_, time.process_time() - started, messages, model)


def susie_fits(R: np.ndarray, scores: Any, n: int, effects: int = 10) -> list[Fit]:
    """One for each z, without the variants that do not vary. There are none without susieR."""
    if not (susie_version() and len(scores)):
        return []
    kept = np.flatnonzero(np.isfinite(R.diagonal()))
    call = _SUSIE_RSS.format(n=n, effects=effects)
    runs = run_susie(call, R[np.ix_(kept, kept)], np.array(scores)[:, kept])
    return [Fit([kept[found] for found in run.sets], run.seconds) for run in runs]


def susie_note() -> str:
    call = _SUSIE_RSS.format(n="n", effects=10)
    return f"susieR {susie_version()} ran ``{call}``." if susie_version() else "Without susieR."


class Tally:
    """The fits of one cell of a table."""

    def __init__(self) -> None:
        self.scores: list[tuple[float, float, int, int]] = []
        self.messages: list[Sequence[str]] = []
        self.slowest = 0.0

    def add(self, fitted: Fit, truth: np.ndarray) -> None:
        self.scores.append(scored(fitted.sets, truth))
        self.messages.append(fitted.messages)
        self.slowest = max(self.slowest, fitted.seconds)

    def rates(self) -> str:
        if not self.scores:
            return ""
        proportions, powers = np.array(self.scores)[:, :2].T
        return rates(proportions, powers if np.isnan(powers).all() else powers[~np.isnan(powers)])

    def size(self) -> str:
        """That of the mean set."""
        count, members = np.sum(self.scores, axis=0)[2:]
        return f"{members / count:.1f}" if count else ""

    def warned(self, phrase: str = "") -> str:
        return f"{np.mean([any(phrase in text for text in own) for own in self.messages]):.0%}"


def t_statistics(correlations: np.ndarray, n: Any) -> np.ndarray:
    return correlations * np.sqrt((n - 2) / (1 - correlations**2))


def z_scores(Z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """From standardised columns."""
    return t_statistics((y - y.mean()) / y.std() @ Z / y.size, y.size)


def z_scores_on(Z: np.ndarray, y: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Each from the rows that its column of the mask ``measured`` has."""
    n, Z = measured.sum(axis=0), Z * measured
    x_mean, y_mean = Z.sum(axis=0) / n, y @ measured / n
    variances = ((Z * Z).sum(axis=0) / n - x_mean**2) * (y**2 @ measured / n - y_mean**2)
    return t_statistics((y @ Z / n - x_mean * y_mean) / np.sqrt(variances), n)


def planted(Z: np.ndarray, size: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A trait with three signals that would each have a z near ``size`` alone, and their mask."""
    (n, p), signals = Z.shape, rng.choice(Z.shape[1], 3, replace=False)
    effects = rng.choice([-size, size], 3) / np.sqrt(n + 3 * size**2)
    y = Z[:, signals] @ effects + np.sqrt(1 - effects @ effects) * rng.standard_normal(n)
    return y, np.isin(np.arange(p), signals) & (size > 0)
