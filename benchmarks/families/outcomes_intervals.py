"""How often the 95% intervals of credible sets hold the true effect, in each family."""

from __future__ import annotations

from typing import Any

import numpy as np

from benchmarks.shared.common import Report, arguments
from skods import CredibleSetSelector
from skods.datasets import make_sparse_regression

KINDS: dict[str, dict[str, Any]] = {
    "one target": {"family": "gaussian"},
    "3 targets": {"family": "gaussian", "intercept": np.zeros(3)},
    "2 classes": {"family": "binomial", "intercept": -1},
    "4 classes": {"family": "multinomial", "intercept": np.log([0.4, 0.3, 0.2, 0.1])},
    "Poisson counts": {"family": "poisson", "intercept": 1},
    "overdispersed counts": {"family": "poisson", "intercept": 1},
    "50% censored": {"family": "cox"},
}


def covered(name: str, seed: int) -> list[bool]:
    """For each effect of each set whose lead is a signal."""
    kind, is_overdispersed = KINDS[name], name.startswith("overdispersed")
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


def main() -> None:
    options = arguments(__doc__, repeats=(100, 3))
    with Report("outcomes_intervals", options) as report:
        title = f"95% intervals of credible sets; {options.repeats} repetitions"
        report.table(title, "response", "intervals", "share that hold the true effect")
        for name in KINDS:
            results = [hit for seed in range(options.repeats) for hit in covered(name, seed)]
            report.row(name, len(results), f"{np.mean(results):.3f}")


if __name__ == "__main__":
    main()
