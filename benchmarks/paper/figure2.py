"""The paper's Figure 2: pointwise and ergodic convergence of Algorithm 1."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib import pyplot

from benchmarks.paper.problem import optimum, pose, simulate
from benchmarks.shared.common import Report, arguments
from skods.solvers._steps.algorithm1 import PlainIteration


def distances(seed: int, steps: int) -> np.ndarray:
    """Relative distances to the optimum, by step, of w, v, their means, and w, v with v' = 2v."""
    problem = pose(simulate(1000, 1000, 15, seed))
    best = optimum(problem)
    problem = replace(problem, gram=problem.gram.whole())
    plain, doubled = (PlainIteration(problem, problem.origin(), 0.0, boost) for boost in (1.0, 2.0))
    targets = np.tile([best.w, best.v], (3, 1))
    result = np.empty((steps, 6))
    for row in result:
        plain.advance(1)
        doubled.advance(1)
        iterates = np.vstack([plain.state[:4], *doubled.candidates()[0]])
        row[:] = np.linalg.norm(iterates - targets, axis=1) / np.linalg.norm(targets, axis=1)
    return result


def main() -> None:
    options = arguments(__doc__, instances=(30, 2), steps=(5000, 2000))
    runs = np.array([distances(seed, options.steps) for seed in range(options.instances)])
    steps = np.arange(1, options.steps + 1)
    names = ["pointwise", "ergodic", "pointwise, v' = 2v"]
    figure, axes = pyplot.subplots(1, 2, figsize=(8, 3.5), sharey=True, layout="constrained")
    for side, (ax, title) in enumerate(zip(axes, ("Primal", "Dual"))):
        for index, name in enumerate(names):
            ax.loglog(steps, runs[0, :, 2 * index + side], label=name)
        ax.loglog(steps, 1 / steps, ":", color="0.4", label="1 / k")
        ax.set(title=title, xlabel="Iteration k", ylim=(1e-10, 3))
    axes[0].set_ylabel("Relative distance to the optimum")
    axes[0].legend(loc="lower left")

    with Report("figure2", options) as report:
        report.figure(figure)
        title = f"Primal distance over {options.instances} instances (the picture is the first)"
        report.table(title, "iterate", "median steps to 1e-7", f"reach it in {options.steps}")
        for index, name in enumerate(names):
            close = runs[:, :, 2 * index] < 1e-7
            needed = np.median(np.where(close.any(axis=1), close.argmax(axis=1) + 1, np.inf))
            report.row(name, f"{needed:.0f}".replace("inf", "not reached"), close.any(axis=1).sum())
        late = slice(options.steps // 4, None)
        slopes = np.polyfit(np.log(steps[late]), np.log(runs[:, late, 2].T), 1)[0]
        report.text(
            f"The ergodic distance falls with a median log-log slope of {np.median(slopes):.2f}."
        )


if __name__ == "__main__":
    main()
