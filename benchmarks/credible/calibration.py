"""Credible sets, and the ordered selector, over whole studies drawn at random."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.credible.scenarios import Limits, Outcome, draw, run, run_ordered
from benchmarks.shared.common import Report, arguments, extras

REAL = ["mice", "hapmap3", "rice", "n3finemapping", "riboflavin", "hiv_pi_apv"]
BINS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 1.0]


def real_designs(folder: Path) -> list[np.ndarray]:
    real = [extras(folder, name)["X"] for name in REAL]
    real[1] = real[1].clip(0)  # its few missing calls
    return real


def outcome(seed: int, real: Any, limits: Limits, ordered: bool) -> Outcome | str:
    scenario = draw(seed, real, limits, ordered)
    try:
        return run_ordered(scenario) if ordered else run(scenario, seed)
    except Exception as error:  # the report lists these
        return f"scenario {seed}: {error!r}"


def false_share(outcomes: list[Outcome]) -> str:
    shares = np.array([one.false / max(one.found, 1) for one in outcomes] or [0.0])
    return f"{shares.mean():.3f} ({shares.std() / max(shares.size - 1, 1) ** 0.5:.3f})"


def pooled_share(outcomes: list[Outcome]) -> str:
    """Of all their discoveries together, with the standard error of a ratio."""
    found, false = np.reshape([(one.found, one.false) for one in outcomes], (-1, 2)).T
    total = max(found.sum(), 1)
    share = false.sum() / total
    return f"{share:.3f} ({np.linalg.norm(false - share * found) / total:.3f})"


def summary(outcomes: list[Outcome]) -> list[Any]:
    powers = [one.power for one in outcomes if one.power == one.power]
    silent = [one for one in outcomes if not one.warned]
    return [
        len(outcomes),
        false_share(outcomes),
        f"{np.mean(powers):.2f}" if powers else "",
        f"{1 - len(silent) / len(outcomes):.1%}",
        false_share(silent),
        pooled_share(silent),
    ]


def strata(report: Report, outcomes: list[Outcome], title: str) -> None:
    header = "runs", "FDR", "power", "warned", "FDR of the other runs", "their discoveries, pooled"
    report.table(f"{title}, at a target of 0.1 (standard errors)", "factor", "stratum", *header)
    report.row("all", "", *summary(outcomes))
    for factor in dict.fromkeys(name for one in outcomes for name in one.factors):
        for stratum in sorted({one.factors[factor] for one in outcomes if factor in one.factors}):
            own = [one for one in outcomes if one.factors.get(factor) == stratum]
            report.row(factor, stratum, *summary(own))


def reliability(report: Report, outcomes: list[Outcome]) -> None:
    chances = np.concatenate([one.chances for one in outcomes])
    hits = np.concatenate([one.hits for one in outcomes])
    header = "bin", "columns or groups", "mean probability", "share that are signals"
    report.table("Reliability of the inclusion probabilities", *header)
    places = np.digitize(chances, BINS[1:-1])
    for place in np.unique(places):
        own, name = places == place, f"{BINS[place]:g} to {BINS[place + 1]:g}"
        report.row(name, own.sum(), f"{chances[own].mean():.2f}", f"{hits[own].mean():.2f}")


def worst_runs(report: Report, outcomes: dict[int, Outcome], errors: list[str]) -> None:
    def listed(items: Any) -> str:
        return "; ".join(items) or "none"

    bad = {
        seed: one for seed, one in outcomes.items() if one.false >= 5 and 2 * one.false > one.found
    }
    silent = [
        f"scenario {seed}, {one.false} of {one.found}"
        for seed, one in bad.items()
        if not one.warned
    ]
    messages = (re.sub(r"^\d+ of the \d+", "Some of the", one.warned) for one in outcomes.values())
    starts = Counter(" ".join(message.split()[:5]) for message in messages if message)
    causes = [f'{count} of "{start}..."' for start, count in starts.most_common()]
    report.text(
        f"In {len(bad)} runs, 5 or more discoveries were false, and over half. Those with no "
        f"warning: {listed(silent)}."
    )
    report.text(f"Warnings: {listed(causes)}. Errors: {listed(errors)}.")


def sweep(name: str, options: Any, real: Any) -> None:
    ordered = name.endswith("ordered")
    limits = Limits(rows=options.rows, entries=options.entries)
    seeds = range(options.first, options.first + options.scenarios)
    jobs = (delayed(outcome)(seed, real, limits, ordered) for seed in seeds)
    results = Parallel(n_jobs=-1, verbose=5)(jobs)
    outcomes = {seed: one for seed, one in zip(seeds, results) if isinstance(one, Outcome)}
    with Report(name, options) as report:
        title = "The ordered selector on independent columns" if ordered else "Credible sets"
        strata(report, list(outcomes.values()), title)
        if not ordered:
            reliability(report, list(outcomes.values()))
        worst_runs(report, outcomes, [one for one in results if isinstance(one, str)])


def main() -> None:
    options = arguments(
        __doc__,
        data=True,
        scenarios=(1000, 10),
        first=(20_000, 0),
        rows=(5000, 1000),
        entries=(500_000, 100_000),
        ordered=(0, 0),
    )
    if options.ordered:
        sweep("calibration_ordered", options, ())
    else:
        sweep("calibration", options, real_designs(options.data))


if __name__ == "__main__":
    main()
