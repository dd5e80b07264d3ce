"""Logarithms and powers in plain arithmetic, so that loops over them vectorise.

The system's are several times slower, one number at a time. These are good to about 1e-13.
"""

from __future__ import annotations

import numpy as np

from .jit import kernel

_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
LOG_TWO = 0.6931471805599453


@kernel
def log2(x: float) -> float:
    """For a positive, normal ``x``."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    tail = 1 / 9 + q * (1 / 11 + q * (1 / 13 + q * (1 / 15)))
    series = 1.0 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * tail)))
    return np.int32(exponent) + (2.0 / LOG_TWO) * s * series


@kernel
def exp2(x: float) -> float:
    """For ``x`` in [-1000, 1000]."""
    whole = np.floor(x + 0.5)
    t = (x - whole) * LOG_TWO
    tail = 1 / 362880 + t * (1 / 3628800 + t * (1 / 39916800 + t * (1 / 479001600)))
    tail = 1 / 720 + t * (1 / 5040 + t * (1 / 40320 + t * tail))
    series = 1.0 + t * (1.0 + t * (1 / 2 + t * (1 / 6 + t * (1 / 24 + t * (1 / 120 + t * tail)))))
    return series * np.int64((np.int64(np.int32(whole)) + 1023) << 52).view(np.float64)


@kernel
def exp(x: float) -> float:
    """For ``x`` in [-690, 690]."""
    return exp2(x / LOG_TWO)
