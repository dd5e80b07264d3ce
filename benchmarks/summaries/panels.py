"""Error rate and power of ``fit_statistics`` on simulated loci, beside susieR's ``susie_rss``.

It needs msprime, and compares with susieR if that is installed.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.shared.cohort import PEOPLE, cohort
from benchmarks.shared.common import Report, arguments, rates_title, standardized
from benchmarks.summaries.z_scores import (
    Tally,
    fit,
    planted,
    susie_fits,
    susie_note,
    z_scores,
    z_scores_on,
)

STUDY, WIDTH, PER_LOCUS = 15_000, 300, 5
FLIPPED, ABSENT = "1% flipped", "a signal absent"
#: For a panel's size and the share of its calls that are another person's: the sizes of z, each
#: with what is wrong.
PANELS = {
    (500, 0.0): [(8, ""), (25, ""), (0, ""), (25, FLIPPED), (25, ABSENT)],
    (200, 0.0): [(8, ""), (25, ""), (25, FLIPPED)],
    (5000, 0.0): [(8, ""), (25, FLIPPED)],
    (500, 0.1): [(25, "")],
}


def loci(options: Any, stream: int) -> Iterator[tuple[np.ndarray, bool, np.random.Generator]]:
    """The calls of adjacent variants in one block of the cohort, and whether susieR runs there."""
    bed = cohort(options.blocks)
    for place in range(options.repeats // PER_LOCUS):
        rng = np.random.default_rng([options.seed, stream, place])
        first = rng.integers(bed.sid_count - WIDTH)
        while np.ptp(bed.bp_position[first : first + WIDTH]) > 1e6:
            first = rng.integers(bed.sid_count - WIDTH)
        calls = bed.read(np.s_[:, first : first + WIDTH], "int8", num_threads=1)
        yield calls, place * PER_LOCUS < options.peers, rng


def draw_panel(calls: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    return calls[STUDY + rng.choice(PEOPLE - STUDY, size, replace=False)]


def add_susie(R: np.ndarray, cases: list[tuple[Tally, np.ndarray, np.ndarray]]) -> None:
    """Each case is where to count it, its z and its signals."""
    for (tally, _, truth), fitted in zip(cases, susie_fits(R, [z for _, z, _ in cases], STUDY)):
        tally.add(fitted, truth)


def dense_loci(report: Report, options: Any) -> None:
    rows: Any = defaultdict(lambda: defaultdict(Tally))
    for calls, has_peer, rng in loci(options, 0):
        Z = standardized(calls[:STUDY])
        for (size, noise), traits in PANELS.items():
            panel = draw_panel(calls, size, rng)
            panel = np.where(rng.random(panel.shape) < noise, rng.permuted(panel, axis=0), panel)
            R, cases = np.corrcoef(panel.T), []
            for z_size, fault in traits * PER_LOCUS:
                y, truth = planted(Z, z_size, rng)
                z, row = z_scores(Z, y), rows[size, noise, z_size, fault]
                if fault == FLIPPED:
                    z[rng.choice(WIDTH, WIDTH // 100, replace=False)] *= -1
                if fault == ABSENT:
                    kept = np.delete(np.arange(WIDTH), rng.choice(np.flatnonzero(truth)))
                    row["panel"].add(fit(z[kept], STUDY, panel=panel[:, kept]), truth[kept])
                    continue
                row["panel"].add(fit(z, STUDY, panel=panel), truth)
                if (size, noise) == (500, 0):
                    cases += [(row["susie"], z, truth)] * has_peer
                if (size, noise, z_size) == (500, 0, 25):
                    row["matrix"].add(fit(z, STUDY, correlations=R, panel_size=size), truth)
            add_susie(R, cases)

    report.table(
        f"Dense loci. {rates_title(options.repeats)}",
        *("panel", "z", "``panel``", "mean set", "any warning", "``panel_size``"),
        f"susieR, on {options.peers}",
    )
    for (size, noise, z_size, fault), row in rows.items():
        report.row(
            f"{size}" + f", {noise:.0%} of its calls wrong" * (noise > 0),
            (f"near {z_size}" if z_size else "pure noise") + f", {fault}" * bool(fault),
            *(row["panel"].rates(), row["panel"].size(), row["panel"].warned()),
            *(row["matrix"].rates(), row["susie"].rates()),
        )


def uneven_rows(report: Report, options: Any) -> None:
    rows: Any = defaultdict(lambda: defaultdict(Tally))
    for calls, has_peer, rng in loci(options, 1):
        Z, panel, cases = standardized(calls[:STUDY]), draw_panel(calls, 500, rng), []
        for z_size, is_shared in [(8, True), (25, True), (25, False)] * PER_LOCUS:
            y, truth = planted(Z, z_size, rng)
            z, is_short = z_scores(Z, y), rng.permutation(WIDTH) < WIDTH // 5
            measured = rng.random((STUDY, 1 if is_shared else WIDTH // 5)) < 0.4
            z[is_short], n = z_scores_on(Z[:, is_short], y, measured), np.full(WIDTH, STUDY)
            n[is_short], row = measured.sum(axis=0), rows[z_size, is_shared]
            row["each"].add(fit(z, n, panel=panel), truth)
            row["one"].add(fit(z, STUDY, panel=panel), truth)
            row["dropped"].add(fit(np.where(is_short, np.nan, z), STUDY, panel=panel), truth)
            cases += [(row["susie"], z, truth)] * has_peer
        add_susie(np.corrcoef(panel.T), cases)

    report.table(
        "A fifth of the variants are measured on 40% of the rows; a panel of 500",
        *("z", "those rows", "an n for each", "dropping them", "one n"),
        f"susieR, on {options.peers}",
    )
    for (z_size, is_shared), row in rows.items():
        cells = (row[method].rates() for method in ("each", "dropped", "one", "susie"))
        report.row(f"near {z_size}", "the same" if is_shared else "each its own", *cells)


def lone_signals(report: Report, options: Any) -> None:
    report.table(
        "One signal, with a z near 12, among 200 AR(0.9) columns; a panel of 500",
        *("its best neighbour's r", "skods", "any warning", f"susieR, on {options.peers}"),
    )
    truth = np.arange(200) == 100
    for best in (0, 0.15, 0.3, 0.45, 0.6):
        R = 0.9 ** np.abs(np.subtract.outer(range(200), range(200)))
        R[100] = R[:, 100] = np.where(truth, 1, best * R[101])
        root, ours, theirs = np.linalg.cholesky(R), Tally(), Tally()
        rng = np.random.default_rng([options.seed, 2, int(100 * best)])
        for place in range(options.repeats // PER_LOCUS):
            panel = rng.standard_normal((500, 200)) @ root.T
            scores = 12 * R[100] + rng.standard_normal((PER_LOCUS, 200)) @ root.T
            for z in scores:
                ours.add(fit(z, STUDY, panel=panel), truth)
            if place * PER_LOCUS < options.peers:
                add_susie(np.corrcoef(panel.T), [(theirs, z, truth) for z in scores])
        report.row(best, ours.rates(), ours.warned(), theirs.rates())


def two_populations(fst: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The calls of a study of 4000 and of a panel of 500, whose populations split long enough ago
    for Hudson's Fst to be about ``fst``."""
    import msprime

    history, size = msprime.Demography(), 10_000
    for name in ("study", "panel", "both"):
        history.add_population(name=name, initial_size=size)
    history.add_population_split(
        2 * size * fst + 1e-6, derived=["study", "panel"], ancestral="both"
    )
    seed = int(rng.integers(1, 2**31))
    trees = msprime.sim_ancestry(
        {"study": 4000, "panel": 500},
        demography=history,
        recombination_rate=1e-8,
        sequence_length=1.5e5,
        random_seed=seed,
    )
    trees = msprime.sim_mutations(trees, 1.25e-8, model="binary", random_seed=seed)
    alleles = trees.genotype_matrix().astype(np.int8)
    calls = (alleles[:, ::2] + alleles[:, 1::2]).T
    calls = calls[:, np.abs(calls[:4000].mean(axis=0) - 1) < 0.98][:, :WIDTH]
    return calls[:4000], calls[4000:]


def other_populations(report: Report, options: Any) -> None:
    report.table(
        "A panel of 500 from another population, with ``frequencies``; z near 25",
        *("Fst", "skods", "warned of the population", "any warning"),
    )
    for fst in (0, 0.003, 0.009):
        rng, tally = np.random.default_rng([options.seed, 3, int(1000 * fst)]), Tally()
        for _ in range(options.repeats):
            study, panel = two_populations(fst, rng)
            Z, frequencies = standardized(study), study.mean(axis=0) / 2
            y, truth = planted(Z, 25, rng)
            tally.add(fit(z_scores(Z, y), y.size, panel=panel, frequencies=frequencies), truth)
        report.row(fst, tally.rates(), tally.warned("another population"), tally.warned())


def main() -> None:
    options = arguments(__doc__, repeats=(100, 5), peers=(100, 5), blocks=(40, 4), seed=(1, 0))
    warnings.simplefilter("ignore")
    with Report("summary_panels", options) as report:
        for table in (dense_loci, uneven_rows, lone_signals, other_populations):
            table(report, options)
        report.text(susie_note())


if __name__ == "__main__":
    main()
