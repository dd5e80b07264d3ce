"""Summary statistics of simulated traits."""

from __future__ import annotations

import numpy as np

from benchmarks.shared.cohort import cohort, trait
from skods import CredibleSetSelector, OrderedDantzigSelector

#: With a panel, susieR advises against estimating the residual variance.
SUSIE_RSS = "susie_rss(y, X, n = {n}, L = 10, coverage = 0.9, estimate_residual_variance = FALSE)"


def selector() -> CredibleSetSelector:
    return CredibleSetSelector(0.1, random_state=0)


def t_statistics(correlations: np.ndarray, n: int) -> np.ndarray:
    return correlations * np.sqrt((n - 2) / (1 - correlations**2))


def z_scores(Z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """From standardised columns."""
    return t_statistics((y - y.mean()) / y.std() @ Z / y.size, y.size)


def planted(Z: np.ndarray, size: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A trait with three signals that would each have a z near ``size`` alone, and their mask."""
    (n, p), signals = Z.shape, rng.choice(Z.shape[1], 3, replace=False)
    effects = rng.choice([-size, size], 3) / np.sqrt(n + 3 * size**2)
    y = Z[:, signals] @ effects + np.sqrt(1 - effects @ effects) * rng.standard_normal(n)
    return y, np.isin(np.arange(p), signals) & (size > 0)


def cohort_scores(n_blocks: int, n_signals: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The z-scores of a trait of the whole cohort, and a mask of its signals."""
    study = cohort(n_blocks)
    y, truth = trait(study, n_signals, 0.0035 * n_signals, np.random.default_rng(seed))
    # With so much noise nothing is selected, and the residual is y.
    products = OrderedDantzigSelector(sigma=1e6).fit(study, y).residual_correlations_
    return t_statistics(products / (y.std() * np.sqrt(y.size)), y.size), truth
