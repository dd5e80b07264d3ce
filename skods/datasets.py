"""Simulated regression problems with a known answer."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ._families import resolve_family
from ._families.planting import check_intercept, effects
from ._utils.parameters import check_choice, check_integer, check_number, invalid
from ._utils.random import as_generator, planted_coefficients
from ._utils.typing import Array

__all__ = ["make_sparse_regression"]


def make_sparse_regression(
    n_samples: int = 200,
    n_features: int = 100,
    n_signals: int = 5,
    *,
    design: str = "gaussian",
    correlation: float = 0.8,
    amplitude: float = 1.0,
    sigma: float = 1.0,
    family: str = "gaussian",
    intercept: Any = 0.0,
    random_state: Any = None,
) -> tuple[Array, Array, Array]:
    """Simulate ``y = X @ coef + noise`` on centred columns of unit norm.

    Parameters
    ----------
    n_samples, n_features : int
        The shape of X.
    n_signals : int, default=5
        The number of non-zero coefficients. Their places and signs are random.
    design : {"gaussian", "orthogonal", "ar", "equicorrelated"}, default="gaussian"
        The first two are the paper's: independent entries, and orthonormal columns (which need
        ``n_samples > n_features``). In ``"ar"``, columns i and j have correlation
        ``correlation ** abs(i - j)``. In ``"equicorrelated"``, every pair has ``correlation``.
    correlation : float, default=0.8
        In [0, 1], for the last two designs.
    amplitude : float, default=1.0
        The size of each signal, in units of ``sqrt(2 log n_features)``. At 1, the paper's value,
        signals are on the edge of detection in noise of size 1.
    sigma : float, default=1.0
        The standard deviation of the Gaussian noise.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, default="gaussian"
        For all but the first, y is labels, counts, or times and events with that linear predictor,
        and ``coef`` is scaled so that ``amplitude`` keeps its meaning for small effects.
    intercept : float or array-like, default=0.0
        Added to the linear predictor. -2.2 gives about 10% cases. An array has one for each target
        or class; by default there are three classes. For survival times it is the log odds of
        seeing the event.
    random_state : int, Generator or RandomState, optional
        The seed.

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
        The features.
    y : ndarray of shape (n_samples,), (n_samples, n_targets) or (n_samples, 2)
        The target.
    coef : ndarray of shape (n_features,) or (n_targets or n_classes, n_features)
        The true coefficients.

    Examples
    --------
    >>> from skods.datasets import make_sparse_regression
    >>> X, y, coef = make_sparse_regression(50, 20, 3, design="ar", random_state=0)
    >>> X.shape, int((coef != 0).sum())
    ((50, 20), 3)
    """
    shape = check_integer("n_samples", n_samples, 2), check_integer("n_features", n_features)
    check_choice("design", design, ("gaussian", "orthogonal", "ar", "equicorrelated"))
    check_number("correlation", correlation, 0, 1, closed=True)
    check_number("sigma", sigma, closed=True)
    link = resolve_family(family)
    intercept = check_intercept(intercept, link)
    if design == "orthogonal" and n_samples <= n_features:
        raise invalid("n_samples", "above n_features for an orthogonal design", n_samples)
    rng = as_generator(random_state)
    coef = planted_coefficients(np.ones(n_features, dtype=bool), n_signals, amplitude, rng)

    X = rng.standard_normal(shape)
    if design == "ar":
        for j in range(1, n_features):
            X[:, j] = correlation * X[:, j - 1] + math.sqrt(1 - correlation**2) * X[:, j]
    elif design == "equicorrelated":
        X *= math.sqrt(1 - correlation)
        X += math.sqrt(correlation) * rng.standard_normal((n_samples, 1))
    X -= X.mean(axis=0)
    if design == "orthogonal":
        X = np.ascontiguousarray(np.linalg.qr(X)[0])
    X /= np.sqrt(np.einsum("ij,ij->j", X, X))
    if link is not None:
        coef = effects(coef, link.noise_level(intercept), rng)
        return X, link.draw((X @ coef.T + intercept).T, rng), coef
    if np.ndim(intercept):
        coef = effects(coef, np.eye(len(intercept)), rng)
    mean = X @ coef.T + intercept
    return X, mean + sigma * rng.standard_normal(mean.shape), coef
