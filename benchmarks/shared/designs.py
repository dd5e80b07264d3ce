"""Fourteen hard designs, and responses on them."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.shared.common import load
from skods._utils.random import planted_coefficients
from skods.datasets import make_sparse_regression


def scenarios(folder: Path) -> Iterator[tuple[str, np.ndarray, int, float]]:
    """Name, design, signals and amplitude. `simulate` reads the rest from the name."""

    def simulated(n: int, p: int, design: str) -> np.ndarray:
        return make_sparse_regression(n, p, design=design, random_state=0)[0]

    hiv = load(folder, "hiv_pi_apv")[0]
    yield "Gaussian", simulated(200, 1000, "gaussian"), 15, 3
    yield "Gaussian", simulated(2000, 1000, "gaussian"), 25, 1
    yield "AR(0.8)", simulated(500, 1000, "ar"), 10, 2
    yield "AR(0.8)", simulated(500, 200, "ar"), 20, 2.5
    yield "AR(0.8)", simulated(500, 200, "ar"), 20, 1.5
    yield "riboflavin", load(folder, "riboflavin")[0], 3, 3
    yield "eyedata", load(folder, "eyedata")[0], 5, 3
    yield "mice, adjacent SNPs", load(folder, "mice")[0][::4, :300], 10, 2.5
    yield "hiv_pi_apv", hiv, 20, 1.5
    yield "n3finemapping", load(folder, "n3finemapping")[0], 3, 2
    yield "pure noise, AR(0.8)", simulated(100, 1000, "ar"), 0, 1
    yield "t(3) noise, hiv_pi_apv", hiv, 20, 1.5
    yield "one outlier, 2% variants", np.random.default_rng(0).binomial(1, 0.02, (300, 200)), 0, 1
    yield "exponential effects, AR(0.8)", simulated(500, 200, "ar"), 20, 1.5


def simulate(
    name: str, Z: np.ndarray, signals: int, amplitude: float, seed: int
) -> tuple[Any, Any]:
    (n, p), rng = Z.shape, np.random.default_rng(seed)
    coef = planted_coefficients(np.ones(p, dtype=bool), signals, amplitude, rng)
    coef *= rng.exponential(size=p) if "exponential" in name else 1
    noise = rng.standard_t(3, n) / 3**0.5 if "t(3)" in name else rng.standard_normal(n)
    noise[rng.integers(n)] += 10 * ("outlier" in name)
    return Z @ coef / n**0.5 + noise, coef
