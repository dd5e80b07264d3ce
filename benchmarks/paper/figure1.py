"""The paper's Figure 1: FDR and power on 2000 x 1000 designs, beside SLOPE."""

from __future__ import annotations

import numpy as np
from joblib import Parallel, delayed
from matplotlib import pyplot

from benchmarks.shared.common import Report, arguments
from benchmarks.shared.peers import slope
from skods import OrderedDantzigSelector, lambda_sequence
from skods.datasets import make_sparse_regression
from skods.metrics import false_discovery_proportion, power

N, P = 2000, 1000
SIGNALS = [5, 10, 15, 20, 25]
DESIGNS = {"orthogonal": "bh", "gaussian": "gaussian"}
METHODS = ["ordered", "SLOPE", "ordered, all defaults"]
REPEATS_PER_DESIGN = 10


def scores(design: str, seed: int, repeats: int) -> np.ndarray:
    """By repeat, number of signals and method: the false discovery proportion and the power."""
    X = np.asfortranarray(make_sparse_regression(N, P, design=design, random_state=seed)[0])
    lambdas, rng = lambda_sequence(DESIGNS[design], P, n_samples=N), np.random.default_rng(seed)
    known = OrderedDantzigSelector(lambdas=lambdas, sigma=1.0)
    models = known, slope(lambdas, N**-0.5), OrderedDantzigSelector()
    results = np.empty((repeats, len(SIGNALS), len(models), 2))
    for repeat, index in np.ndindex(results.shape[:2]):
        coef = np.sqrt(2 * np.log(P)) * (rng.permutation(P) < SIGNALS[index])
        y = X @ coef + rng.standard_normal(N)
        for method, model in enumerate(models):
            found = np.ravel(model.fit(X, y).coef_)
            results[repeat, index, method] = (
                false_discovery_proportion(coef, found),
                power(coef, found),
            )
    return results


def main() -> None:
    options = arguments(__doc__, repeats=(300, 10))
    batches = np.diff([*range(0, options.repeats, REPEATS_PER_DESIGN), options.repeats])
    figure, axes = pyplot.subplots(2, 2, figsize=(8, 5.5), sharey="row", layout="constrained")
    with Report("figure1", options, "sortedl1") as report:
        title = f"FDR (standard error) / power at a target of 0.1, {options.repeats} repetitions"
        report.table(title, "design", "signals", *METHODS)
        for column, design in zip(axes.T, DESIGNS):
            jobs = (delayed(scores)(design, *batch) for batch in enumerate(batches.tolist()))
            results = np.concatenate(Parallel(n_jobs=-1)(jobs))
            mean, error = results.mean(axis=0), results.std(axis=0) / np.sqrt(len(results) - 1)
            for s, means, errors in zip(SIGNALS, mean, error):
                cells = (f"{m[0]:.3f} ({e[0]:.3f}) / {m[1]:.2f}" for m, e in zip(means, errors))
                report.row(design, s, *cells)
            for score, (ax, label) in enumerate(zip(column, ("FDR", "Power"))):
                for method, (name, style) in enumerate(zip(METHODS, ("o-", "x--", "s:"))):
                    values, bars = mean[:, method, score], error[:, method, score]
                    ax.errorbar(SIGNALS, values, bars, fmt=style, label=name, capsize=2)
                ax.set(xlabel="Signals", ylabel=label, xticks=SIGNALS)
            column[0].axhline(0.1, color="0.5", linewidth=1)
            column[0].set(title=f"{design.capitalize()} design", ylim=(0, 0.14))
        axes[0, 0].legend(loc="lower left")
        report.figure(figure)


if __name__ == "__main__":
    main()
