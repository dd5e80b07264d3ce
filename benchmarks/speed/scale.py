"""Time and memory on wide data. The full run needs 4 GB of memory and 2 GB of temporary disk."""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.shared.common import (
    SIGNALS,
    Report,
    arguments,
    duration,
    genotypes,
    peak_memory,
    timed,
    wide_response,
)
from skods import FDRWarning, OrderedDantzigSelector


def measure(report: Report, name: str, X: Any, y: np.ndarray, sigma: float | None) -> float:
    fit = partial(OrderedDantzigSelector(sigma=sigma).fit, X, y)
    seconds, model = timed(fit, repeats=11, budget=4)
    size = X.data.nbytes + X.indices.nbytes if sparse.issparse(X) else X.nbytes
    support = model.get_support()
    report.row(
        f"{name}, {X.shape[0]:,} x {X.shape[1]:,}",
        "given" if sigma else "estimated",
        duration(seconds),
        f"{size / 1e6:.0f} MB",
        f"{peak_memory(fit):.0f} MB",
        f"{support.sum()} ({support[:SIGNALS].sum()})",
    )
    return seconds


def main() -> None:
    options = arguments(__doc__)
    warnings.simplefilter("ignore", FDRWarning)
    shrink, rng = 20 if options.quick else 1, np.random.default_rng(0)
    with Report("scale", options) as report, tempfile.TemporaryDirectory() as folder:
        header = "data", "sigma", "fit", "size of X", "extra memory", "selected (true)"
        report.table("``OrderedDantzigSelector`` with 20 signals", *header)
        X = rng.standard_normal((1000, 100_000 // shrink))
        y = wide_response(X, rng)
        given, estimated = (measure(report, "float64", X, y, sigma) for sigma in (1.0, None))
        product, _ = timed(partial(np.matmul, y, X), repeats=41)
        X = X[:, : X.shape[1] // 10].copy()
        dense_growth = given / measure(report, "float64", X, y, 1.0)

        times = []
        for p in (100_000 // shrink, 1_000_000 // shrink):
            X = genotypes(Path(folder, f"{p}.npy"), p, rng)
            y = wide_response(X, rng)
            times.append(measure(report, "int8 memory map", X, y, 1.0))
        measure(report, "int8 memory map", X, y, None)

        n, p = 100_000, 1_000_000 // shrink
        places = (
            rng.integers(n, size=10 * p, dtype=np.int32),
            np.arange(p, dtype=np.int32).repeat(10),
        )
        X = sparse.csc_array((rng.standard_normal(10 * p), places), shape=(n, p))
        y = wide_response(X, rng)
        for form in (X, X.tocsr()):
            measure(
                report, f"{form.format.upper()}, {X.nnz / 1e6:.2g} million entries", form, y, None
            )

        report.text(
            f"One ``y @ X`` on the widest float64 design takes {duration(product)}, so the fit "
            f"costs {given / product:.1f} of them. Estimating sigma multiplies that by "
            f"{estimated / given:.1f}. Ten times the columns takes {dense_growth:.1f} times as "
            f"long for float64, and {times[1] / times[0]:.1f} times for int8."
        )


if __name__ == "__main__":
    main()
