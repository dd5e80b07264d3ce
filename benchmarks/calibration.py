"""Credible sets over whole studies drawn at random."""

from __future__ import annotations

from collections import Counter
from typing import Any

import numpy as np
from _common import Report, arguments, extras
from _scenarios import Outcome, draw, run
from joblib import Parallel, delayed

REAL = ["mice", "hapmap3", "rice", "n3finemapping", "riboflavin", "hiv_pi_apv"]
BINS = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99, 1.0]


def outcome(seed: int, real: Any) -> Outcome | str:
    try:
        return run(draw(seed, real), seed)
    except Exception as error:  # the table lists these
        return f"scenario {seed}: {error!r}"


def summary(outcomes: list[Outcome]) -> list[Any]:
    shares = np.array([run.false_sets / max(run.sets, 1) for run in outcomes])
    powers = [run.power for run in outcomes if run.power == run.power]
    return [
        len(outcomes),
        f"{shares.mean():.3f} ({shares.std() / max(shares.size - 1, 1) ** 0.5:.3f})",
        f"{np.mean(powers):.2f}" if powers else "",
        f"{np.mean([bool(run.warned) for run in outcomes]):.1%}",
    ]


def main() -> None:
    options = arguments(__doc__, data=True, scenarios=(1000, 10))
    real = [extras(options.data, name)["X"] for name in REAL]
    real[1] = real[1].clip(0)  # its few missing calls
    results = Parallel(n_jobs=-1, verbose=5)(
        delayed(outcome)(seed, real) for seed in range(options.scenarios)
    )
    outcomes = [result for result in results if not isinstance(result, str)]
    with Report("calibration", options) as report:
        header = "runs", "FDR (standard error)", "power", "warned"
        report.table("The sweep at a target of 0.1", "factor", "stratum", *header)
        report.row("all", "", *summary(outcomes))
        for factor in dict.fromkeys(name for run in outcomes for name in run.factors):
            for stratum in sorted(
                {run.factors[factor] for run in outcomes if factor in run.factors}
            ):
                own = [run for run in outcomes if run.factors.get(factor) == stratum]
                report.row(factor, stratum, *summary(own))

        chances, hits = (
            np.concatenate(own) for own in zip(*((run.chances, run.hits) for run in outcomes))
        )
        report.table(
            "Reliability of the inclusion probabilities",
            "bin",
            "columns or groups",
            "mean probability",
            "share that are signals",
        )
        places = np.digitize(chances, BINS[1:-1])
        for place in np.unique(places):
            own = places == place
            report.row(
                f"{BINS[place]:g} to {BINS[place + 1]:g}",
                own.sum(),
                f"{chances[own].mean():.2f}",
                f"{hits[own].mean():.2f}",
            )

        bad = {
            seed: run
            for seed, run in enumerate(results)
            if not isinstance(run, str) and run.false_sets >= 5 and 2 * run.false_sets > run.sets
        }
        silent = [
            f"scenario {seed}: {run.false_sets} of {run.sets}"
            for seed, run in bad.items()
            if not run.warned
        ]
        report.text(
            f"Runs with 5 or more false sets that were over half of their sets: {len(bad)}. Of those, with no warning: {'; '.join(silent) or 'none'}."
        )
        causes = Counter(" ".join(run.warned.split()[:5]) for run in outcomes if run.warned)
        report.text(
            "Warnings: "
            + (
                "; ".join(f'{count} of "{start}..."' for start, count in causes.most_common())
                or "none"
            )
            + "."
        )
        report.text(
            "Errors: "
            + ("; ".join(result for result in results if isinstance(result, str)) or "none")
            + "."
        )


if __name__ == "__main__":
    main()
