"""Realistic fits of every penalty and family."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.datasets import load_breast_cancer, load_wine

import skods
from benchmarks.shared.common import extras, standardized
from skods.datasets import make_sparse_regression
from skods.penalties import GroupL2, KSupport, Norm, SortedGroupL2


class OwnL1(Norm):
    """A user's penalty, which runs as Python."""

    def value(self, w: np.ndarray) -> float:
        return float(np.abs(w).sum())

    def dual_norm(self, z: np.ndarray) -> float:
        return float(np.abs(z).max())

    def prox(self, x: np.ndarray, step: float) -> np.ndarray:
        return np.sign(x) * np.maximum(np.abs(x) - step, 0)


PENALTIES: dict[str, Callable[[int], Any]] = {
    "L1": lambda p: "l1",
    "sorted-L1": lambda p: "sorted-l1",
    "elastic net": lambda p: "elastic-net",
    "groups": lambda p: GroupL2(np.arange(p) // 5),
    "sorted groups": lambda p: SortedGroupL2(np.arange(p) // 5, "bh"),
    "k-support": lambda p: KSupport(5),
    "own norm": lambda p: OwnL1(),
}


def data(folder: Path, name: str) -> tuple[Any, np.ndarray]:
    """Standardised columns, but for genotypes, word counts and the raw breast cancer data."""
    if " x " in name:
        n, p = map(int, name.split(" x "))
        X, y, _ = make_sparse_regression(n, p, 25, amplitude=1.5, random_state=0)
        return standardized(X), y
    if name == "raw cancer":  # columns a hundred thousand times apart, and correlated up to 0.99
        X = load_breast_cancer().data
        return X[:, 1:], X[:, 0]
    if name == "wine":
        X, y = load_wine(return_X_y=True)
        return standardized(X), y
    if name == "three genes":  # of eyedata, from all the others
        X = standardized(extras(folder, "eyedata")["X"])
        return X[:, 3:].copy(), X[:, :3].copy()
    file = extras(folder, name)
    y = np.c_[file["time"], file["event"]] if "time" in file else file["y"].astype(float)
    if name == "we8there":
        return sparse.csc_matrix(file["X"], dtype=float), y
    return file["X"] if name == "mice" else standardized(file["X"]), y


class Fit(NamedTuple):
    #: "ordered", "debiased", "one", "path" or "CV".
    kind: str
    data: str
    penalty: str = ""
    #: For one fit, alpha over alpha_max. For a path or CV, the number of alphas.
    size: float = 0
    family: str = "gaussian"
    #: Where a path ends.
    eps: float = 0.03

    @property
    def name(self) -> str:
        work = (
            f"{self.penalty} at {self.size}"
            if self.kind == "one"
            else f"{self.penalty} {self.kind}"
        )
        return f"{self.data}: {work.strip()}" + f", {self.family}" * (self.family != "gaussian")

    def prepared(self, folder: Path) -> Callable[[], Any]:
        (X, y), settings = data(folder, self.data), {"family": self.family}
        if self.kind == "ordered":
            return partial(skods.OrderedDantzigSelector(**settings).fit, X, y)
        if self.kind == "debiased":
            return partial(skods.DebiasedDantzigSelector(**settings).fit, X, y)
        settings["penalty"] = PENALTIES[self.penalty](X.shape[1])
        if self.kind == "CV":
            return partial(
                skods.GeneralizedDantzigSelectorCV(alphas=self.size, **settings).fit, X, y
            )
        if self.kind == "path":
            return partial(skods.dantzig_path, X, y, alphas=self.size, eps=self.eps, **settings)
        if self.family == "gaussian":  # the elastic net depends on y's units
            y = y / y.std()
        alpha = self.size * skods.dantzig_path(X, y, alphas=1, eps=1e-9, **settings)[0][0]
        return partial(skods.GeneralizedDantzigSelector(alpha, **settings).fit, X, y)


SINGLE = [
    Fit("ordered", "2000 x 1000"),
    Fit("ordered", "riboflavin"),
    Fit("ordered", "hiv_pi_apv"),
    Fit("ordered", "we8there"),
    Fit("one", "riboflavin", "L1", 0.03),
    Fit("one", "n3finemapping", "sorted-L1", 0.2),
    Fit("one", "riboflavin", "elastic net", 0.1),
    Fit("one", "riboflavin", "groups", 0.1),
    Fit("one", "hiv_pi_apv", "sorted groups", 0.1),
    Fit("one", "eyedata", "k-support", 0.03),
    Fit("ordered", "three genes"),
    Fit("ordered", "leukemia", family="binomial"),
    Fit("one", "colon", "L1", 0.1, "binomial"),
    Fit("one", "scrna", "L1", 0.1, "poisson"),
    Fit("one", "dlbcl", "L1", 0.4, "cox"),
    Fit("ordered", "wine", family="multinomial"),
]
LONG = [
    Fit("ordered", "mice"),
    Fit("ordered", "1000 x 20000"),
    Fit("CV", "eyedata", "L1", 100),
    Fit("CV", "riboflavin", "L1", 100),
    Fit("path", "hiv_pi_apv", "L1", 100),
    Fit("path", "eyedata", "sorted-L1", 100),
    Fit("path", "eyedata", "elastic net", 100),
    Fit("path", "bardet", "groups", 100),
    Fit("path", "three genes", "L1", 100),
    Fit("path", "colon", "L1", 100, "binomial"),
    Fit("path", "oaks", "L1", 100, "poisson"),
    Fit("path", "nki70", "L1", 100, "cox"),
]
