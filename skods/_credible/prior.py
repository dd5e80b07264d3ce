"""The prior, as the manual states it. Signals and outliers are the two *kinds* of unit."""

from __future__ import annotations

import math

import numpy as np

from .._utils.jit import kernel
from .._utils.typing import Array

SIGNAL, OUTLIER = 0, 1
#: A *census* has, for each kind, how many there could be, and how many are presumed to be there.
POPULATION, PRESUMED = 0, 1
#: On a unit-norm column with one output, an effect has the variance ``sigma^2 / ridge``.
SMALLEST_RIDGE = 1e-10
# An effect well under this many standard errors does not count as a signal.
_VISIBLE = 2.0
# The prior of k signals is proportional to 1 / (k + 1.5), and that of k outliers to this power k.
_OUTLIER_DECAY = 0.7
# Among few columns, those alone would make a column probable.
_LARGEST_ODDS = (0.25, 0.05)
#: An observation that is all there is to a column is 1 plus this many times as likely an outlier.
LEVERAGE = 2.5
#: The probability that a group with a signal acts as a whole, and not through one member.
WHOLE = 0.5


def group_odds(ranks: Array) -> Array:
    """Over a lone column's. Among m, a member then has 1 / sqrt(m): midway between signals that
    fall evenly on the groups and on the columns, so that neither makes the sets too sure."""
    return np.where(ranks > 1, np.sqrt(ranks) / (1 - WHOLE), 1.0)


@kernel
def largest_ridge(n_outputs: int) -> float:
    """A column's effects, over all outputs, have a spread of at least three standard errors."""
    return math.sqrt(n_outputs) / 9


@kernel
def entry_odds(kind: int, count: float, census: Array) -> float:
    """The odds of adding a given unit of weight 1 to a model with ``count`` of its kind."""
    population, count = census[kind, POPULATION], max(count, census[kind, PRESUMED])
    decay = _OUTLIER_DECAY if kind == OUTLIER else (count + 1.5) / (count + 2.5)
    return min(decay * (count + 1.0) / max(population - count, 1.0), _LARGEST_ODDS[kind])


@kernel
def log_visibility(squared_z: float) -> float:
    """The factor that takes tiny effects out of the normal prior."""
    exponent = squared_z / (2 * _VISIBLE**2)
    # In this order NaN stays NaN, so a proposal that rounding errors have spoilt is rejected.
    return 0.0 if exponent >= 30.0 else math.log(1e-300 - math.expm1(-exponent))


@kernel
def log_mean_visibility(ridge: float, dimensions: float) -> float:
    """The mean of that factor under the normal prior, which it is divided by."""
    spread = 1.0 / (ridge * math.sqrt(dimensions) * _VISIBLE**2)
    return math.log(-math.expm1(-0.5 * dimensions * math.log1p(spread)))


def mean_visibility_given(squared_z: Array, dimensions: Array) -> Array:
    """Its mean when the data puts the effect at z, with a standard error of 1."""
    shrunk = squared_z / (1 + _VISIBLE**2) + dimensions * math.log1p(_VISIBLE**-2)
    return -np.expm1(-0.5 * shrunk)


@kernel
def log_repulsion(squared_correlation: float) -> float:
    """The factor for a pair of signals. Without it, one effect would spread over near copies."""
    fourth = squared_correlation * squared_correlation
    return 2.0 * math.log(max(1.0 - fourth * fourth, 1e-12)) if fourth > 0.01 else 0.0
