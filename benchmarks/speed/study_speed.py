"""Time with groups, covariates and PLINK files. It needs 4 GB of memory and 2 GB of disk."""

from __future__ import annotations

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from bed_reader import open_bed, to_bed
from sklearn.exceptions import ConvergenceWarning

from benchmarks.shared.common import (
    SIGNALS,
    Report,
    arguments,
    duration,
    extras,
    genotypes,
    peak_memory,
    timed,
    timed_in_turn,
    wide_response,
)
from skods import (
    FDRWarning,
    OrderedDantzigSelector,
    column_stack,
)


def groups(report: Report, folder: Path) -> None:
    report.table(
        "The ordered selector on real groups", "data", "time", "groups selected", "certificate"
    )
    for name, target, family in [
        ("birthwt", "y", "gaussian"),
        ("birthwt", "low", "binomial"),
        ("bardet", "y", "gaussian"),
    ]:
        data = extras(folder, name)
        model = OrderedDantzigSelector(groups=data["groups"], family=family)
        seconds, _ = timed(partial(model.fit, data["X"], data[target]))
        count = f"{model.summary()['group'].nunique()} of {np.unique(data['groups']).size}"
        report.row(f"{name}, {family}", duration(seconds), count, f"{model.kkt_residual_:.0e}")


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
        times = timed_in_turn(fits, 9)
        for name, fit, seconds in zip(cases, fits, times):
            found, memory = fit().get_support()[:p], f"{peak_memory(fit):.0f} MB"
            counts = f"{found.sum()} ({found[:SIGNALS].sum()})"
            report.row(name, duration(seconds), f"{seconds / times[0]:.2f}", memory, counts)


def main() -> None:
    options = arguments(__doc__, data=True)
    warnings.simplefilter("error", ConvergenceWarning)
    warnings.simplefilter("ignore", FDRWarning)
    with Report("study_speed", options, "bed-reader") as report:
        groups(report, options.data)
        files(report, 20_000 if options.quick else 500_000)


if __name__ == "__main__":
    main()
