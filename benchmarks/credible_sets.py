"""The credible-set selector on real responses, and its time. The full run needs 2 GB of disk."""

from __future__ import annotations

import tempfile
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from _common import (
    SIGNALS,
    Report,
    arguments,
    duration,
    extras,
    genotypes,
    load,
    peak_memory,
    timed,
    wide_response,
)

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


def seeds(report: Report, folder: Path) -> None:
    X, y = load(folder, "mice")
    report.table(
        "The mice trait", "seed", "time", "draws", "sets", "that overlap a set of each other seed"
    )
    fits, times = [], []
    for seed in range(3):
        started = time.perf_counter()
        fits.append(selector(seed=seed).fit(X, y))
        times.append(time.perf_counter() - started)
    for seed, model in enumerate(fits):
        shared = sum(all(fit.get_support()[found].any() for fit in fits) for found in model.sets_)
        report.row(seed, duration(times[seed]), model.n_draws_, len(model.sets_), shared)


def scale(report: Report, shrink: int) -> None:
    report.table("Time and memory", "data", "fit", "extra memory", "sets (true)")
    rng, times = np.random.default_rng(0), []

    def measure(name: str, X: Any, y: Any, truth: Any) -> None:
        fit = partial(selector().fit, X, y)
        seconds, model = timed(fit, repeats=5)
        true = sum(truth[found].any() for found in model.sets_)
        name = f"{name}, {X.shape[0]} x {X.shape[1]:,}"
        report.row(
            name, duration(seconds), f"{peak_memory(fit):.0f} MB", f"{len(model.sets_)} ({true})"
        )
        times.append(seconds)

    measure(
        "AR(0.8), 10 signals",
        *make_sparse_regression(500, 1000, 10, design="ar", amplitude=2, random_state=0),
    )
    with tempfile.TemporaryDirectory() as folder:
        for p in (100_000 // shrink, 1_000_000 // shrink):
            X = genotypes(Path(folder, f"{p}.npy"), p, rng)
            measure(
                f"int8 map, {SIGNALS} signals", X, wide_response(X, rng), np.arange(p) < SIGNALS
            )
    report.text(f"Ten times the columns takes {times[-1] / times[-2]:.1f} times as long.")


def main() -> None:
    options = arguments(__doc__, data=True)
    warnings.simplefilter("ignore", FDRWarning)
    with Report("credible_sets", options) as report:
        known_answers(report, options.data)
        hiv(report, options.data)
        seeds(report, options.data)
        scale(report, 20 if options.quick else 1)


if __name__ == "__main__":
    main()
