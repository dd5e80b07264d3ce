"""Time and memory on wide data. The full run needs 4 GB of memory and 2 GB of temporary disk."""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bed_reader import open_bed, to_bed
from scipy import sparse

from benchmarks.shared.common import (
    SIGNALS,
    Report,
    arguments,
    duration,
    genotypes,
    peak_memory,
    timed,
    timed_in_turn,
    wide_response,
)
from skods import FDRWarning, OrderedDantzigSelector, column_stack


def measure(report: Report, name: str, X: Any, y: np.ndarray, sigma: float | None) -> float:
    fit = partial(OrderedDantzigSelector(sigma=sigma).fit, X, y)
    seconds, model = timed(fit, repeats=7, budget=2)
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


def files(report: Report, p: int) -> None:
    rng = np.random.default_rng(0)
    report.table(
        f"``OrderedDantzigSelector`` on 2000 x {p:,}",
        "data",
        "fit",
        "times the first",
        "extra memory",
        "selected (true)",
    )
    with tempfile.TemporaryDirectory() as folder:
        X, table = genotypes(Path(folder, "X.npy"), p, rng), rng.standard_normal((2000, 10))
        y, calls = wide_response(X, rng), np.array(X)
        for row in calls:
            row[rng.integers(p, size=p // 49)] = -127
        to_bed(Path(folder, "X.bed"), calls)
        del calls
        bed = open_bed(Path(folder, "X.bed"))
        adjusted = partial(OrderedDantzigSelector, covariates=range(p, p + 10))
        cases = {
            "int8 map": (OrderedDantzigSelector(), X),
            "int8 map, 10 covariates": (adjusted(), column_stack([X, table])),
            ".bed file, 2% missing, 10 covariates": (
                adjusted(missing="mean"),
                column_stack([bed, table]),
            ),
        }
        fits = [partial(model.fit, data, y) for model, data in cases.values()]
        times = timed_in_turn(fits, 3)
        for name, fit, seconds in zip(cases, fits, times):
            found, memory = fit().get_support()[:p], f"{peak_memory(fit):.0f} MB"
            counts = f"{found.sum()} ({found[:SIGNALS].sum()})"
            report.row(name, duration(seconds), f"{seconds / times[0]:.2f}", memory, counts)


def main() -> None:
    options = arguments(__doc__)
    warnings.simplefilter("ignore", FDRWarning)
    shrink, rng = 20 if options.quick else 1, np.random.default_rng(0)
    with Report("scale", options, "bed-reader") as report, tempfile.TemporaryDirectory() as folder:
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
        files(report, 500_000 // shrink)


if __name__ == "__main__":
    main()
