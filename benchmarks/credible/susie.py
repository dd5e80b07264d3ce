"""Credible sets on the hard designs and the SuSiE paper's protocol, beside susieR if present."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from benchmarks.shared.common import (
    Report,
    arguments,
    load,
    rates,
    rates_title,
    scored,
    standardized,
)
from benchmarks.shared.designs import scenarios, simulate
from benchmarks.shared.susie import run_susie, susie_version
from skods import CredibleSetSelector

FDR = 0.1


def ours(X: np.ndarray, y: np.ndarray, seed: int) -> list[np.ndarray]:
    warnings.simplefilter("ignore")
    return CredibleSetSelector(FDR, random_state=seed).fit(X, y).sets_


def both(X: np.ndarray, responses: Any, call: str, n_theirs: int) -> list[list[Any]]:
    found = [Parallel(n_jobs=-1)(delayed(ours)(X, y, seed) for seed, y in enumerate(responses))]
    if susie_version():
        halves = np.array_split(np.array(responses[:n_theirs]), 2)
        runs = Parallel(n_jobs=2, prefer="threads")(
            delayed(run_susie)(call, X, half) for half in halves
        )
        found.append([run.sets for half in runs for run in half])
    return found


def cells(found: list[Any], truths: Any) -> list[str]:
    """The rates, the power from small sets, and the mean size."""
    scores = np.array([scored(sets, truth) for sets, truth in zip(found, truths)]).T
    small = [
        scored([s for s in sets if s.size <= 5], truth)[1] for sets, truth in zip(found, truths)
    ]
    size = f"{scores[3].sum() / scores[2].sum():.2f}" if scores[2].any() else ""
    return [rates(*scores[:2], digits=3), f"{np.mean(small):.3f}".replace("nan", ""), size]


def protocol(report: Report, folder: Path, repeats: int) -> None:
    """Wang, Sarkar, Carbonetto and Stephens (2020): normal effects on the raw genotypes."""
    X, responses, truths = load(folder, "n3finemapping")[0], [], []
    for seed in range(repeats):
        rng = np.random.default_rng(seed)
        count = 1 + seed % 5
        share = (0.05, 0.1, 0.2, 0.4)[seed // 5 % 4]
        coef = np.zeros(X.shape[1])
        coef[rng.choice(coef.size, count, replace=False)] = rng.normal(0, 0.6, count)
        signal = X @ coef
        responses.append(
            signal + signal.std() * (1 / share - 1) ** 0.5 * rng.standard_normal(len(X))
        )
        truths.append(coef != 0)
    title = (
        f"n3finemapping, 1 to 5 signals that explain 5% to 40% of the variance; {repeats} responses"
    )
    report.table(
        title, "selector", "FDR (standard error) / power", "power from sets of up to 5", "mean set"
    )
    for name, found in zip(
        ("skods", "susieR"), both(X, responses, "susie(X, y, L = 10, coverage = 0.9)", repeats)
    ):
        report.row(name, *cells(found, truths))


def hard_designs(report: Report, options: Any) -> None:
    title = f"{rates_title(options.repeats)}, and the first {options.theirs} for susieR"
    report.table(
        title,
        "design, n x p, signals, amplitude",
        "skods",
        "mean set",
        *(["susieR", "mean set"] * bool(susie_version())),
    )
    for name, X, signals, amplitude in scenarios(options.data):
        Z = np.asfortranarray(standardized(X))
        responses, coefs = zip(
            *(simulate(name, Z, signals, amplitude, seed) for seed in range(options.repeats))
        )
        # From its default start, the variance of y, it often stalls when signals are many.
        call = f"susie(X, y, L = {signals + 5}, residual_variance = 1, coverage = 0.9)"
        results = [
            cells(found, np.array(coefs) != 0)[::2]
            for found in both(Z, responses, call, options.theirs)
        ]
        report.row(
            "{}, {} x {}, {}, {}".format(name, *Z.shape, signals, amplitude), *np.ravel(results)
        )


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(100, 2), theirs=(20, 2), responses=(400, 4))
    with Report("susie", options) as report:
        hard_designs(report, options)
        protocol(report, options.data, options.responses)
        if susie_version():
            report.text(f"susieR is version {susie_version()}.")


if __name__ == "__main__":
    main()
