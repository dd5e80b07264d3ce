"""The paper's Figure 3: local strong convexity in the last iterations of Algorithm 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from matplotlib import pyplot

from benchmarks.paper.problem import optimum, pose, simulate
from benchmarks.shared.common import Report, arguments
from skods.solvers._steps.algorithm1 import PlainIteration

LAST = 100


def estimates(seed: int) -> np.ndarray | None:
    """By iteration and side: the paper's estimate, and the same without its factor of one half."""
    problem = pose(simulate(1000, 1000, 15, seed))
    best = optimum(problem)
    problem = replace(problem, gram=problem.gram.whole())
    total = PlainIteration(problem, problem.origin(), 0.0, 1.0).advance(10**6, move_tol=1e-7)
    if total < LAST:
        return None
    iteration = PlainIteration(problem, problem.origin(), 0.0, 1.0)
    iteration.advance(total - LAST)
    tau, sigma = iteration.scalars.tau, iteration.scalars.sigma
    gram, alpha = problem.gram, problem.alpha
    result = np.empty((LAST, 2, 2))
    for row in result:
        w_old, v_old, _, _, w_ahead = iteration.state[:5].copy()
        iteration.advance(1)
        w, v = iteration.state[:2]
        # Each prox step yields a subgradient at its result. Dividing w by alpha gives the paper's.
        g_w = (w_old - w) / tau + gram.times(v)
        g_v = ((v_old - v) / sigma + problem.b - gram.times(w_ahead)) / alpha
        for side, (x, target, g) in enumerate(((w / alpha, best.w / alpha, g_w), (v, best.v, g_v))):
            rise, step = problem.penalty.value(target) - problem.penalty.value(x), target - x
            row[side] = np.array([rise - g @ step / 2, rise - g @ step]) / (step @ step)
            if abs(rise - g @ step) < 1e-12 * problem.penalty.value(target):
                row[side, 1] = 0.0  # rounding error
    return result


def main() -> None:
    options = arguments(__doc__, instances=(300, 10))
    runs = Parallel(n_jobs=-1)(delayed(estimates)(seed) for seed in range(options.instances))
    results = np.array([run for run in runs if run is not None])
    paper, back = results[..., 0], np.arange(LAST, 0, -1)
    either = (paper > 0).any(axis=2)
    throughout = np.logical_and.accumulate(either[:, ::-1], axis=1).mean(axis=0)[::-1]

    figure, axes = pyplot.subplots(3, 1, figsize=(7, 7), sharex=True, layout="constrained")
    for side, (ax, name) in enumerate(zip(axes, ("Primal", "Dual"))):
        low, lower, middle, upper, high = np.percentile(paper[:, :, side], [5, 25, 50, 75, 95], 0)
        ax.fill_between(back, low, high, alpha=0.2, color="C0", label="90% of instances")
        ax.fill_between(back, lower, upper, alpha=0.4, color="C0", label="50%")
        ax.plot(back, middle, label="Median")
        ax.set_ylabel(f"{name} estimate")
    axes[0].legend(loc="upper left")
    axes[2].plot(back, throughout)
    axes[2].set(xlabel="Iterations from the end, t", xlim=(LAST, 1), ylim=(0, 1))
    axes[2].set_ylabel("Share positive on either side\nin all of the last t")

    with Report("figure3", options) as report:
        report.figure(figure)
        title = f"Share of positive estimates, in the {len(results)} instances with {LAST} steps"
        report.table(title, "estimate", "primal", "dual", "either, at the last step")
        for index, name in enumerate(("the paper's", "without the factor 1/2")):
            positive = results[..., index] > 0
            shares = *positive.mean(axis=(0, 1)), positive[:, -1].any(axis=1).mean()
            report.row(name, *(f"{share:.2f}" for share in shares))


if __name__ == "__main__":
    main()
