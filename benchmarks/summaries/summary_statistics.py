"""Error rate and power of ``fit_statistics`` with a panel, beside susieR's ``susie_rss``.

It needs msprime, and compares with susieR if that is installed.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from bed_reader import open_bed

from benchmarks.shared.cohort import PEOPLE, cohort
from benchmarks.shared.common import (
    Report,
    arguments,
    extras,
    rates,
    rates_title,
    scored,
    standardized,
)
from benchmarks.shared.susie import run_susie, susie_version
from benchmarks.summaries.z_scores import SUSIE_RSS, cohort_scores, planted, selector, z_scores

STUDY, WIDTH, PER_LOCUS = 15_000, 600, 5
SOME_FLIPPED, FEWER_ROWS = "1% flipped", "20% from fewer rows"
#: The size of z, and what is wrong with it.
TRAITS = [(8, ""), (25, ""), (25, SOME_FLIPPED)]
#: The panel's size, the share of its calls that are another person's, and its traits.
PANELS = [
    (500, 0.0, [*TRAITS, (0, ""), (25, FEWER_ROWS)]),
    (200, 0.0, TRAITS),
    (5000, 0.0, TRAITS),
    (500, 0.1, [(25, "")]),
]


def spoiled(z: np.ndarray, fault: str, rng: np.random.Generator) -> np.ndarray:
    if fault == SOME_FLIPPED:
        z[rng.choice(WIDTH, WIDTH // 100, replace=False)] *= -1
    elif fault == FEWER_ROWS:
        shares = np.where(rng.random(WIDTH) < 0.2, rng.uniform(0.5, 1, WIDTH), 1.0)
        z = np.sqrt(shares) * z + np.sqrt(1 - shares) * rng.standard_normal(WIDTH)
    return z


def locus(rng: np.random.Generator, n_blocks: int) -> np.ndarray:
    """The calls of adjacent variants in one block of the cohort."""
    bed = cohort(n_blocks)
    while True:
        first = rng.integers(bed.sid_count - WIDTH)
        if np.ptp(bed.bp_position[first : first + WIDTH]) < 1e6:
            return bed.read(np.s_[:, first : first + WIDTH], "int8")


def susie_sets(R: np.ndarray, scores: Any, n: int) -> list[list[np.ndarray]]:
    """Without the variants that the panel does not have."""
    kept = np.flatnonzero(np.isfinite(R.diagonal()))
    runs = run_susie(SUSIE_RSS.format(n=n), R[np.ix_(kept, kept)], np.array(scores)[:, kept])
    return [[kept[found] for found in run.sets] for run in runs]


def panels(report: Report, options: Any) -> None:
    results: Any = defaultdict(lambda: defaultdict(list))
    for seed in range(options.repeats // PER_LOCUS):
        rng = np.random.default_rng([2, seed])
        calls = locus(rng, options.blocks)
        Z = standardized(calls[:STUDY])
        for size, noise, traits in PANELS:
            panel = calls[STUDY + rng.choice(PEOPLE - STUDY, size, replace=False)]
            panel = np.where(rng.random(panel.shape) < noise, rng.permuted(panel, axis=0), panel)
            R, cases = np.corrcoef(panel.T), []
            for z_size, fault in traits * PER_LOCUS:
                y, truth = planted(Z, z_size, rng)
                z = spoiled(z_scores(Z, y), fault, rng)
                row = results[size, noise, z_size, fault]
                found = {"panel": selector().fit_statistics(z, STUDY, panel=panel).sets_}
                if (size, noise) == (500, 0) and fault != FEWER_ROWS:
                    cases.append((row, z, truth))
                    model = selector().fit_statistics(z, STUDY, correlations=R, panel_size=size)
                    found["matrix"] = model.sets_
                for method, sets in found.items():
                    row[method].append(scored(sets, truth))
            if cases and seed * PER_LOCUS < options.peers and susie_version():
                rows, scores, truths = zip(*cases)
                for row, sets, truth in zip(rows, susie_sets(R, scores, STUDY), truths):
                    row["susie"].append(scored(sets, truth))

    report.table(
        f"{rates_title(options.repeats)}. After the comma is the mean size of a set",
        *("panel", "z", "skods, ``panel``", "skods, ``panel_size``"),
        f"susieR, on the first {options.peers}",
    )
    for (size, noise, z_size, fault), row in results.items():
        report.row(
            f"{size}" + f", {noise:.0%} of its calls wrong" * (noise > 0),
            (f"near {z_size}" if z_size else "pure noise") + f", {fault}" * bool(fault),
            *(cell(row[method]) for method in ("panel", "matrix", "susie")),
        )


def cell(runs: list[Any]) -> str:
    if not runs:
        return ""
    proportions, powers, counts, sizes = zip(*runs)
    return rates(proportions, powers) + (f", {sum(sizes) / sum(counts):.1f}" if any(counts) else "")


def real_loci(report: Report, options: Any) -> None:
    report.table("Public loci", "locus", "sets", "mismatched", "susieR's sets", "against the truth")

    def row(name: str, model: Any, R: Any, z: Any, n: int, known: str = "") -> None:
        peer = len(susie_sets(R, [z], n)[0]) if susie_version() else ""
        report.row(name, len(model.sets_), model.mismatched_.size, peer, known)

    for name in ("susie_flip", "susie_mismatch"):
        data = extras(options.data, name)
        z, n, R, known = data["z"], int(data["n"]), data["correlations"], ""
        model = selector().fit_statistics(
            z, n, correlations=R, panel_size=data.get("panel_size", 1000)
        )
        if "signal" in data:
            held, listed = model.get_support()[data["signal"]], data["flipped"] in model.mismatched_
            known = (
                f"signal {'found' if held else 'missed'}; flip {'listed' if listed else 'missed'}"
            )
        row(name, model, R, z, n, known)
    table = pd.read_csv(options.data / "ldl_chr1.tsv", sep="\t", index_col="ID")
    bed, n = open_bed(options.data / "ldl_chr1.bed"), int(table["N"].median())
    model = selector().fit_statistics(table["Z"], n, panel=bed, alleles=table[["A1", "A2"]])
    calls = pd.DataFrame(bed.read(), columns=bed.sid)[table.index]  # they count A1 already
    row("ldl_chr1", model, np.corrcoef(calls.fillna(calls.mean()).T), table["Z"].to_numpy(), n)


def genome(report: Report, options: Any) -> None:
    panel, count, runs = cohort(options.blocks, panel=True), options.blocks * 5 // 2, []
    for seed in range(options.genomes):
        z, truth = cohort_scores(options.blocks, count, 1 + seed)
        sets = selector().fit_statistics(z, PEOPLE, panel=panel).sets_
        runs.append(scored(sets, truth))
    report.table(
        f"A genome, from a .bed file. {rates_title(options.genomes)}",
        "z-scores",
        "signals",
        "panel",
        "skods",
    )
    report.row(f"{panel.sid_count:,}", count, panel.iid_count, cell(runs))


def main() -> None:
    options = arguments(
        __doc__, data=True, repeats=(100, 5), peers=(100, 5), genomes=(10, 2), blocks=(40, 4)
    )
    warnings.simplefilter("ignore")
    with Report("summary_statistics", options) as report:
        for table in (panels, real_loci, genome):
            table(report, options)
        if susie_version():
            report.text(f"susieR {susie_version()} ran ``{SUSIE_RSS.format(n='n')}``.")


if __name__ == "__main__":
    main()
