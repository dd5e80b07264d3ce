"""The FDR of ``fit_statistics`` over random scenarios, by stratum. It needs msprime."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from benchmarks.shared.cohort import PEOPLE, cohort
from benchmarks.shared.common import Report, arguments, standardized
from benchmarks.summaries.z_scores import Tally, fit

#: The correlations of so many people are those of the study, whatever its n.
POPULATION, WIDTH = 15_000, 400
FACTORS: dict[str, tuple[Any, ...]] = {
    "one variant in": (1, 5, 25, 100),
    "signals": (0, 1, 3, 10, 40),
    "z": ("3 to 7", "5 to 15", "5 to 50"),
    "panel": (100, 500, 2000, 5000),
    "n": (POPULATION, 100_000, 1_000_000),
    "n for each variant": ("the same", "a fifth lower", "of five cohorts"),
    "given": ("rows", "matrix", "rows, shuffled"),
}


def measured_rows(kind: str, rng: np.random.Generator) -> np.ndarray:
    """A mask of the people that each variant is measured on."""
    if kind == "of five cohorts":
        has_variant = rng.random((5, WIDTH)) < rng.uniform(0.5, 1, (5, 1))
        has_variant[0] = True
        return has_variant[rng.integers(5, size=POPULATION)]
    is_short = (rng.random(WIDTH) < 0.2) & (kind == "a fifth lower")
    return rng.random((POPULATION, WIDTH), np.float32) < np.where(
        is_short, rng.uniform(0.1, 0.9), 1
    )


def scenario(bed: Any, rng: np.random.Generator) -> tuple[dict[str, Any], Any, Any, Any, Any]:
    """The levels of the factors, z, n, the other arguments, and a mask of the signals."""
    levels = {name: values[rng.integers(len(values))] for name, values in FACTORS.items()}
    step = min(levels["one variant in"], bed.sid_count // (WIDTH + 1))
    columns = rng.integers(bed.sid_count - step * WIDTH) + step * np.arange(WIDTH)
    if levels["given"] == "rows, shuffled":
        rng.shuffle(columns)
    calls = bed.read(np.s_[:, columns], "int8", num_threads=1)
    Z, n, count = standardized(calls[:POPULATION]), levels["n"], levels["signals"]
    panel = calls[POPULATION + rng.choice(PEOPLE - POPULATION, levels["panel"], replace=False)]

    effects, (low, high) = np.zeros(WIDTH), map(float, levels["z"].split(" to "))
    sizes = low * (high / low) ** rng.random(count)
    effects[rng.choice(WIDTH, count, replace=False)] = rng.choice([-1, 1], count) * sizes
    signal = Z @ effects
    signal /= max(1.0, signal.std() / np.sqrt(0.3 * n))  # to at most 30% of y's variance
    measured = measured_rows(levels["n for each variant"], rng)
    shares, noise = measured.mean(axis=0), rng.standard_normal(POPULATION)
    z = np.sqrt(shares) * (signal @ Z) / POPULATION
    z += noise @ (Z * measured) / np.sqrt(shares * POPULATION)
    z *= np.sqrt(n * shares / (n * shares - z**2))  # as t statistics

    given = {"panel": panel}
    if levels["given"] == "matrix":
        with np.errstate(invalid="ignore", divide="ignore"):
            given = {"correlations": np.corrcoef(panel.T), "panel_size": len(panel)}
    given["frequencies"] = calls[:POPULATION].mean(axis=0) / 2
    return levels, z, n * shares, given, effects != 0


def main() -> None:
    options = arguments(__doc__, runs=(1000, 30), blocks=(40, 4), seed=(1, 0))
    bed, strata, whole = cohort(options.blocks), defaultdict(Tally), Tally()
    for run in range(options.runs):
        levels, z, n, given, truth = scenario(bed, np.random.default_rng([options.seed, run]))
        fitted = fit(z, n, **given)
        for tally in (whole, *(strata[stratum] for stratum in levels.items())):
            tally.add(fitted, truth)

    with Report("summary_sweep", options) as report:
        header = "factor", "stratum", "runs", "FDR (standard error) / power", "any warning"
        report.table(f"Random scenarios on {WIDTH} variants, at a target of 0.1", *header)
        report.row("all", "", options.runs, whole.rates(), whole.warned())
        for name, values in FACTORS.items():
            for value in values:
                if (tally := strata[name, value]).scores:
                    report.row(name, value, len(tally.scores), tally.rates(), tally.warned())
        report.text(f"The slowest fit took {whole.slowest:.0f} s.")


if __name__ == "__main__":
    main()
