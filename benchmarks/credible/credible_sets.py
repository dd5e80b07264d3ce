"""The credible-set selector on real responses, and its time."""

from __future__ import annotations

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.shared.cohort import BLOCKS, cohort, trait
from benchmarks.shared.common import Report, arguments, duration, extras, load
from skods import CredibleSetSelector, FDRWarning, MultiSplitDantzigSelector, OrderedDantzigSelector
from skods.datasets import make_sparse_regression


def selector(fdr: float = 0.1, seed: int = 0, **settings: Any) -> CredibleSetSelector:
    return CredibleSetSelector(fdr, random_state=seed, n_jobs=-1, **settings)


def known_answers(report: Report, folder: Path) -> None:
    data = extras(folder, "n3finemapping")
    report.table("Responses with a known answer", "data", "result")
    for y, truth in (("y", "true_coef"), ("y2", "true_coef2")):
        sets = selector().fit(data["X"], data[y]).sets_
        covered = np.isin(np.flatnonzero(data[truth]), np.concatenate([[], *sets]))
        sizes = ", ".join(str(found.size) for found in sets)
        report.row(
            f"n3finemapping, ``{y}``",
            f"{covered.sum()} of {covered.size} signals covered, by sets of size {sizes}",
        )
    mice = extras(folder, "mice_extras")
    model = selector(family="binomial").fit(
        load(folder, "mice")[0], mice["coat_colour"] == "albino"
    )
    spans = [
        "chromosome {}, {:.1f} to {:.1f} Mbp ({:.2f})".format(
            mice["chromosome"][found[0]],
            *np.percentile(mice["position_mbp"][found], [0, 100]),
            chance,
        )
        for found, chance in zip(model.sets_, model.set_probabilities_)
    ]
    report.row("mice, albino (the gene is near 49.4 Mbp of chromosome 7)", "; ".join(spans))


def hiv(report: Report, folder: Path) -> None:
    data = extras(folder, "hiv_pi_apv")
    title = "hiv_pi_apv at a target of 0.2: positions in / not in the reference list"
    report.table(title, "selector", "201 published columns", "all 361 columns")
    models = {
        "credible sets, each by its likeliest column": selector(0.2),
        "multi-split": MultiSplitDantzigSelector(0.2, random_state=0),
        "ordered": OrderedDantzigSelector(0.2),
    }
    for name, model in models.items():
        cells = []
        for columns in (data["paper_columns"], slice(None)):
            table = model.fit(data["X"][:, columns], data["y"]).summary()
            found = (table.drop_duplicates("set") if "set" in table else table)["column"]
            listed = np.isin(np.unique(data["position"][columns][found]), data["tsm_positions"])
            cells.append(f"{listed.sum()} / {(~listed).sum()}")
        report.row(name, *cells)
    report.row("Benjamini-Hochberg, published", "17 / 8", "")
    report.row("fixed-X knockoffs, published", "19 / 3", "")


def unnamed_signals(report: Report, folder: Path) -> None:
    report.table("Binary responses on few rows", "data", "sets", "warning")
    for name in ("leukemia", "colon"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            model = selector(family="binomial").fit(*load(folder, name))
        starts = [" ".join(str(warning.message).split()[:7]) + "..." for warning in caught]
        report.row(name, len(model.sets_), "; ".join(starts))


def seconds_for(model: CredibleSetSelector, X: Any, y: np.ndarray) -> float:
    started = time.perf_counter()
    model.fit(X, y)
    return time.perf_counter() - started


def seeds(report: Report, folder: Path) -> None:
    X, y = load(folder, "mice")
    header = "time", "sets for each of three seeds", "that overlap a set of both other seeds"
    report.table("The mice trait", "background", *header)
    for background in (False, True):
        fits = [selector(seed=seed, background=background) for seed in range(3)]
        seconds = np.median([seconds_for(model, X, y) for model in fits])
        shared = [
            sum(all(fit.get_support()[found].any() for fit in fits) for found in model.sets_)
            for model in fits
        ]
        counts = [len(model.sets_) for model in fits]
        report.row(background, duration(seconds), str(counts)[1:-1], str(shared)[1:-1])


def scale(report: Report, blocks: int) -> None:
    report.table("The time of one fit", "data", "signals", "background", "time", "sets (true)")
    rng = np.random.default_rng(0)

    def measure(name: str, X: Any, y: Any, truth: Any, background: float = 0.0) -> float:
        model = selector(background=background > 0)
        seconds = seconds_for(model, X, y)
        found = f"{len(model.sets_)} ({sum(truth[found].any() for found in model.sets_)})"
        name = f"{name}, {y.size:,} x {truth.size:,}"
        report.row(name, np.count_nonzero(truth), f"{background:g}", duration(seconds), found)
        return seconds

    def on_cohort(blocks: int, signals: int, share: float, background: float = 0.0) -> float:
        bed = cohort(blocks)
        return measure("cohort", bed, *trait(bed, signals, share, rng, background), background)

    def on_tall_data(n: int) -> float:
        X, truth = rng.standard_normal((n, 1000)), np.arange(1000) < 5
        y = X @ (0.2 * truth + rng.normal(0, 0.02, 1000)) + 0.6**0.5 * rng.standard_normal(n)
        return measure("independent", X, y, truth, 0.4)

    measure(
        "AR(0.8)", *make_sparse_regression(500, 1000, 10, design="ar", amplitude=2, random_state=0)
    )
    small = cohort(blocks // 10)
    selector().fit(small, trait(small, 25, 0.05, rng)[0])  # compiles
    narrow, few = on_cohort(blocks // 10, 25, 0.05), on_cohort(blocks, 25, 0.05)
    on_cohort(blocks, 100, 0.35)
    many = on_cohort(blocks, 250, 0.5)
    on_cohort(blocks, 20, 0.1, 0.3)
    short, tall = (on_tall_data(rows * blocks // BLOCKS) for rows in (10_000, 100_000))
    report.text(
        f"Ten times the columns takes {few / narrow:.1f} times as long, ten times the signals "
        f"{many / few:.1f} times, and ten times the rows of a background {tall / short:.1f} times."
    )


def main() -> None:
    options = arguments(__doc__, data=True)
    warnings.simplefilter("ignore", FDRWarning)
    with Report("credible_sets", options) as report:
        known_answers(report, options.data)
        hiv(report, options.data)
        unnamed_signals(report, options.data)
        seeds(report, options.data)
        scale(report, 10 if options.quick else BLOCKS)


if __name__ == "__main__":
    main()
