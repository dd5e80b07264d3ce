"""The FDR, power and intervals of credible sets, for every kind of response."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.shared.common import Report, arguments, load, rates, rates_title
from benchmarks.shared.outcomes import KINDS, independent, simulated_rates
from skods import CredibleSetSelector, simulate_fdr
from skods.datasets import make_sparse_regression

INTERVAL_KINDS: dict[str, dict[str, Any]] = {
    "one target": {"family": "gaussian"},
    "3 targets": {"family": "gaussian", "intercept": np.zeros(3)},
    "2 classes": {"family": "binomial", "intercept": -1},
    "4 classes": {"family": "multinomial", "intercept": np.log([0.4, 0.3, 0.2, 0.1])},
    "Poisson counts": {"family": "poisson", "intercept": 1},
    "overdispersed counts": {"family": "poisson", "intercept": 1},
    "50% censored": {"family": "cox"},
}


def cases_and_counts(report: Report, folder: Path, repeats: int) -> None:
    title = f"Credible sets, with signals of amplitude 2: {rates_title(repeats)}"
    report.table(title, "design", "response", "signals", "skods", "mean size")
    ar = make_sparse_regression(1000, 200, design="ar", random_state=0)[0]
    for name, X, family, intercept, signals in [
        ("AR(0.8), 1000 x 200", ar, "binomial", -2.5, 8),
        ("mice, 300 adjacent SNPs", load(folder, "mice")[0][:, :300], "binomial", -2.5, 8),
        ("hiv_pi_apv", load(folder, "hiv_pi_apv")[0], "binomial", -2.5, 10),
        ("AR(0.8), 1000 x 200", ar, "poisson", 1, 8),
    ]:
        options = {"n_signals": signals, "intercept": intercept, "n_repeats": repeats}
        result = simulate_fdr(CredibleSetSelector(family=family), X, random_state=0, **options)
        cell = rates(result.false_discovery_proportions, result.powers)
        kind = f"{family}, intercept {intercept}"
        report.row(name, kind, signals, cell, f"{result.mean_set_size:.1f}")


def other_responses(report: Report, folder: Path, repeats: int) -> None:
    designs = {
        "Gaussian, 1000 x 200": independent(),
        "AR(0.8), 500 x 200": make_sparse_regression(500, 200, design="ar", random_state=0)[0],
        "mice, adjacent SNPs, 454 x 300": load(folder, "mice")[0][::4, :300],
    }
    title = f"Credible sets: {rates_title(repeats)}"
    report.table(title, "response", "signals, amplitude", *designs)
    for name, kind in KINDS.items():
        selector = CredibleSetSelector(family=kind["family"])
        for count, amplitude in (0, 1), (10, 1.2), (10, 2):
            cells = (
                simulated_rates(selector, X, name, count, amplitude, repeats)
                for X in designs.values()
            )
            report.row(name, f"{count}, {amplitude}" if count else "none", *cells)


def rates_in_wide_data(report: Report, repeats: int) -> None:
    title = f"One strong signal in overdispersed counts, 100 x 500: {rates_title(repeats)}"
    report.table(title, "y is given as", "skods", "most false sets in a run")
    model = CredibleSetSelector(family="poisson", weight_kind="precision", random_state=0)
    results: dict[str, list[tuple[int, int]]] = {}
    for seed in range(repeats):
        rng = np.random.default_rng([seed, 2])
        X, exposure = rng.standard_normal((100, 500)), np.exp(rng.normal(0, 0.7, 100))
        counts = rng.poisson(exposure * np.exp(2.5 * X[:, 0]) * rng.gamma(0.7, 1 / 0.7, 100))
        for name, y, options in [
            ("counts, with an offset", counts, {"offset": np.log(exposure)}),
            ("rates, with precision weights", counts / exposure, {"sample_weight": exposure}),
            ("rates over 1000, with no weights", counts / exposure / 1000, {}),
        ]:
            sets = model.fit(X, y, **options).sets_
            results.setdefault(name, []).append((sum(0 not in own for own in sets), len(sets)))
    for name, runs in results.items():
        false, total = np.array(runs).T
        report.row(name, rates(false / np.maximum(total, 1), total - false), false.max())


def covered(name: str, seed: int) -> list[bool]:
    """For each effect of each set whose lead is a signal."""
    kind, is_overdispersed = INTERVAL_KINDS[name], name.startswith("overdispersed")
    options = {"amplitude": 4.5 if is_overdispersed else 3, "random_state": seed, **kind}
    X, y, coef = make_sparse_regression(600, 50, 4, design="ar", correlation=0.5, **options)
    if is_overdispersed:
        means = np.exp(X @ coef + kind["intercept"])
        y = np.random.default_rng([seed, 1]).negative_binomial(2, 2 / (2 + means))
    table = CredibleSetSelector(family=kind["family"], random_state=seed).fit(X, y).summary("set")
    effects, results = np.atleast_2d(coef), []
    for column, rows in table.groupby("column"):
        if effects[:, column].any():
            truth = effects[:, column]
            results += list((rows["lower"] < truth) & (truth < rows["upper"]))
    return results


def intervals(report: Report, repeats: int) -> None:
    title = f"95% intervals of credible sets; {repeats} repetitions"
    report.table(title, "response", "intervals", "share that hold the true effect")
    for name in INTERVAL_KINDS:
        results = [hit for seed in range(repeats) for hit in covered(name, seed)]
        report.row(name, len(results), f"{np.mean(results):.3f}")


def main() -> None:
    options = arguments(__doc__, data=True, repeats=(50, 2))
    warnings.simplefilter("ignore")  # every fit counts, whether it warns or not
    with Report("families_sets", options) as report:
        cases_and_counts(report, options.data, options.repeats)
        other_responses(report, options.data, options.repeats)
        rates_in_wide_data(report, options.repeats)
        intervals(report, 2 * options.repeats)


if __name__ == "__main__":
    main()
