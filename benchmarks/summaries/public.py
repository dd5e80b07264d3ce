"""``fit_statistics`` on public data, beside susieR if that is installed."""

from __future__ import annotations

import warnings
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from bed_reader import open_bed

from benchmarks.shared.common import Report, arguments, extras, load, rates_title, standardized
from benchmarks.summaries.z_scores import (
    Fit,
    Tally,
    fit,
    planted,
    selector,
    susie_fits,
    susie_note,
    z_scores,
)
from skods import CredibleSetSelector, GeneralizedDantzigSelector, OrderedDantzigSelector

_MOST_COLUMNS = 1001
#: With room for 200 effects, susieR is too slow to repeat.
_MOST_EFFECTS = 50
#: The standard deviation of the normal curve by which planted correlations fade, in base pairs.
_TAPER = 1e6


def real_loci(report: Report, options: Any) -> None:
    report.table(
        "Public loci. In brackets are the sets in which every z is under 2",
        *("locus", "sets", "mismatched", "susieR's sets", "what is known"),
    )

    def row(name: str, ours: Fit, R: Any, z: np.ndarray, n: int, known: str = "") -> None:
        counts = [
            f"{len(sets)} ({sum(np.abs(z[found]).max() < 2 for found in sets)})"
            for sets, *_ in [ours, *susie_fits(R, [z], n)]
        ]
        report.row(name, counts[0], ours.model.mismatched_.size, "".join(counts[1:]), known)

    for name in ("susie_flip", "susie_mismatch"):
        data = extras(options.data, name)
        z, n, R, known = data["z"], int(data["n"]), data["correlations"], ""
        ours = fit(z, n, correlations=R, panel_size=data.get("panel_size", 1000))
        if "signal" in data:
            held = ours.model.get_support()[data["signal"]]
            listed = data["flipped"] in ours.model.mismatched_
            known = (
                f"signal {'found' if held else 'missed'}; flip {'found' if listed else 'missed'}"
            )
        row(name, ours, R, z, n, known)
    for name in ("ldl_chr1", "polyfun_chr1"):
        table = pd.read_csv(options.data / f"{name}.tsv", sep="\t", index_col="ID")
        bed, z = open_bed(options.data / f"{name}.bed"), table["Z"].to_numpy()
        ours = fit(table["Z"], table["N"], panel=bed, alleles=table[["A1", "A2"]])
        calls = pd.DataFrame(bed.read(), columns=bed.sid)[table.index]
        is_counted = pd.Series(bed.allele_1, bed.sid)[table.index] == table["A1"]
        R = np.corrcoef((calls.fillna(calls.mean()) * (2 * is_counted - 1)).T)
        top = ours.model.inclusion_probabilities_[np.abs(z).argmax()]
        known = f"the top hit's probability is {top:.2f}" if name == "polyfun_chr1" else ""
        row(name, ours, R, z, int(table["N"].median()), known)


def many_signals(report: Report, options: Any) -> None:
    report.table(
        f"Signals planted on polyfun_chr1. {rates_title(options.repeats)}",
        *("signals", "skods", "slowest run", "any warning", f"susieR, on {options.peers}"),
    )
    bed, n = open_bed(options.data / "polyfun_chr1.bed"), 383_290
    measured, places = np.corrcoef(bed.read().T), bed.bp_position.astype(float)
    R = measured * np.exp(-(((places - places[:, None]) / _TAPER) ** 2) / 2)
    root = np.linalg.cholesky(R + 1e-6 * np.eye(len(R)))
    for count in (10, 50, 200):
        rng, ours, theirs = np.random.default_rng([options.seed, count]), Tally(), Tally()
        truths = np.array([rng.permutation(len(R)) < count for _ in range(options.repeats)])
        effects = truths * rng.choice([-1, 1], truths.shape) * rng.uniform(3, 9, truths.shape)
        scores = effects @ R + rng.standard_normal(truths.shape) @ root.T
        for z, truth in zip(scores, truths):
            ours.add(fit(z, n, panel=bed), truth)
        peers = susie_fits(measured, scores[: options.peers], n, min(count, _MOST_EFFECTS))
        for fitted, truth in zip(peers, truths):
            theirs.add(fitted, truth)
        report.row(count, ours.rates(), f"{ours.slowest:.1f} s", ours.warned(), theirs.rates())


def agreement(first: CredibleSetSelector, second: CredibleSetSelector) -> tuple[bool, bool]:
    """Whether the sets are identical, and whether each overlaps one of the other's."""
    pairs = (first, second), (second, first)
    overlap = all(other.get_support()[found].any() for one, other in pairs for found in one.sets_)
    return set(map(tuple, first.sets_)) == set(map(tuple, second.sets_)), overlap


def compare(Z: np.ndarray, traits: list[np.ndarray]) -> list[str]:
    """The traits take the ordered and the generalized selector in turn."""
    R, differences, agreements = Z.T @ Z / len(Z), [], []
    for y, model in zip(traits, cycle([OrderedDantzigSelector(), GeneralizedDantzigSelector(0.1)])):
        y = (y - y.mean()) / y.std()
        z, coef = z_scores(Z, y), model.fit(Z, y).coef_
        differences.append(np.abs(model.fit_statistics(z, y.size, correlations=R).coef_ - coef))
        rows, statistics = (
            selector().fit(Z, y),
            selector().fit_statistics(z, y.size, correlations=R),
        )
        agreements.append(agreement(rows, statistics))
    shares = [f"{share:.0%}" for share in np.mean(agreements, axis=0)]
    return [f"{np.max(differences):.0e}", *shares]


def own_correlations(report: Report, options: Any) -> None:
    report.table(
        "The study's own correlations, against ``fit`` on the rows",
        *("data", "columns", "y", "largest difference of Dantzig coefficients"),
        *("identical sets", "the same signals"),
    )
    for name in ("n3finemapping", "riboflavin"):
        X, y = load(options.data, name)
        Z, rng = standardized(X), np.random.default_rng(options.seed)
        report.row(name, Z.shape[1], "its own", *compare(Z, [y, y]))
        Z = Z[:, :_MOST_COLUMNS]
        traits = [planted(Z, 8, rng)[0] for _ in range(options.traits)]
        report.row(name, Z.shape[1], f"{options.traits} simulated", *compare(Z, traits))


def main() -> None:
    counts = {"repeats": (100, 2), "peers": (100, 2), "traits": (100, 2), "seed": (1, 0)}
    options = arguments(__doc__, data=True, **counts)
    warnings.simplefilter("ignore")
    with Report("summary_public", options) as report:
        for table in (real_loci, many_signals, own_correlations):
            table(report, options)
        report.text(
            f"{susie_note()} For planted signals, L is their number, up to {_MOST_EFFECTS}."
        )


if __name__ == "__main__":
    main()
