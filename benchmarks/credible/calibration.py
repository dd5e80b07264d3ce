"""Credible sets over whole studies drawn at random."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.credible.scenarios import Outcome, draw, run
from benchmarks.shared.common import Report, arguments, extras

REAL = ["mice", "hapmap3", "rice", "n3finemapping", "riboflavin", "hiv_pi_apv"]
BINS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 1.0]


def outcome(seed: int, real: Any) -> Outcome | str:
    try:
        return run(draw(seed, real), seed)
    except Exception as error:  # the report lists these
        return f"scenario {seed}: {error!r}"


def summary(outcomes: list[Outcome]) -> list[Any]:
    shares = np.array([one.false_sets / max(one.sets, 1) for one in outcomes])
    powers = [one.power for one in outcomes if one.power == one.power]
    return [
        len(outcomes),
        f"{shares.mean():.3f} ({shares.std() / max(shares.size - 1, 1) ** 0.5:.3f})",
        f"{np.mean(powers):.2f}" if powers else "",
        f"{np.mean([bool(one.warned) for one in outcomes]):.1%}",
    ]


def strata(report: Report, outcomes: list[Outcome]) -> None:
    header = "runs", "FDR (standard error)", "power", "warned"
    report.table("The sweep at a target of 0.1", "factor", "stratum", *header)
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

    bad = [
        f"scenario {seed}, {one.false_sets} of {one.sets}, {'warned' if one.warned else 'silent'}"
        for seed, one in outcomes.items()
        if one.false_sets >= 5 and 2 * one.false_sets > one.sets
    ]
    starts = Counter(" ".join(one.warned.split()[:5]) for one in outcomes.values() if one.warned)
    causes = [f'{count} of "{start}..."' for start, count in starts.most_common()]
    report.text(f"Runs with 5 or more false sets that were over half of their sets: {listed(bad)}.")
    report.text(f"Warnings: {listed(causes)}. Errors: {listed(errors)}.")


def main() -> None:
    options = arguments(__doc__, data=True, scenarios=(1000, 10), first=(0, 0))
    real = [extras(options.data, name)["X"] for name in REAL]
    real[1] = real[1].clip(0)  # its few missing calls
    seeds = range(options.first, options.first + options.scenarios)
    results = Parallel(n_jobs=-1, verbose=5)(delayed(outcome)(seed, real) for seed in seeds)
    outcomes = {seed: one for seed, one in zip(seeds, results) if isinstance(one, Outcome)}
    with Report("calibration", options) as report:
        strata(report, list(outcomes.values()))
        reliability(report, list(outcomes.values()))
        worst_runs(report, outcomes, [one for one in results if isinstance(one, str)])


if __name__ == "__main__":
    main()
