"""Time and memory of ``fit_statistics``. It needs msprime, and a system with ``resource``."""

from __future__ import annotations

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from benchmarks.shared.cohort import PEOPLE, cohort, trait
from benchmarks.shared.common import Report, arguments, duration, scored
from benchmarks.shared.susie import susie_version
from benchmarks.summaries.z_scores import planted, selector, susie_fits, t_statistics, z_scores
from skods import OrderedDantzigSelector


def cohort_scores(n_blocks: int, n_signals: int) -> tuple[np.ndarray, np.ndarray]:
    """The z-scores of a trait of the whole cohort, and a mask of its signals."""
    study = cohort(n_blocks)
    y, truth = trait(study, n_signals, 0.0035 * n_signals, np.random.default_rng(0))
    # With so much noise nothing is selected, and the residual is y.
    products = OrderedDantzigSelector(sigma=1e6).fit(study, y).residual_correlations_
    return t_statistics(products / (y.std() * np.sqrt(y.size)), y.size), truth


def fit(z: np.ndarray, n: Any, **arguments: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    model = selector().fit_statistics(z, n, **arguments)
    return time.perf_counter() - started, model.sets_


def outcome(sets: Any, truth: np.ndarray) -> str:
    return f"{len(sets)} ({round(len(sets) * scored(sets, truth)[0])})"


def genome(report: Report, n_blocks: int) -> None:
    with ProcessPoolExecutor(1) as pool:  # so that the study's file does not count as memory
        z, truth = pool.submit(cohort_scores, n_blocks, n_blocks * 5 // 2).result()
    fit(np.full(50, 8.0), 1000, panel=cohort(n_blocks, panel=True).read(np.s_[:, :50]))  # compiles
    seconds, sets = fit(z, PEOPLE, panel=cohort(n_blocks, panel=True))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    name = f"{z.size:,} with {truth.sum()} signals; a .bed file of 2000 people"
    report.row(name, f"{duration(seconds)}, in {peak:.2f} GB", outcome(sets, truth), "", "")


def locus(report: Report, n_blocks: int, width: int) -> None:
    calls, n = cohort(n_blocks).read(np.s_[:10_000, :width], "float32"), 10_000
    Z = (calls - calls.mean(axis=0)) / calls.std(axis=0)
    y, truth = planted(Z, 12, np.random.default_rng(0))
    z, panel = z_scores(Z, y.astype(np.float32)), cohort(n_blocks, True).read(np.s_[:, :width])
    R = np.corrcoef(panel.T)
    for name, matrix, size in (
        (f"{width} with 3 signals; the matrix of a panel of 2000", R, len(panel)),
        ("the same, rounded to 3 digits", R.round(3), len(panel)),
        ("the same; the study's own matrix", np.corrcoef(calls.T), None),
    ):
        seconds, sets = fit(z, n, correlations=matrix, panel_size=size)
        peer = ["", ""]
        for run in susie_fits(matrix, [z], n):
            peer = [duration(run.seconds), outcome(run.sets, truth)]
        report.row(name, duration(seconds), outcome(sets, truth), *peer)
    seconds, sets = fit(z, n, panel=panel)
    report.row("the same; the panel's rows", duration(seconds), outcome(sets, truth), "", "")
    rng = np.random.default_rng(1)
    shares = rng.uniform(0.8, 1, width)
    z = np.sqrt(shares) * z + np.sqrt(1 - shares) * rng.standard_normal(width)
    seconds, sets = fit(z, n * shares, panel=panel)
    report.row("the same, with an n for each", duration(seconds), outcome(sets, truth), "", "")


def main() -> None:
    options = arguments(__doc__, blocks=(40, 4), width=(5000, 500))
    warnings.simplefilter("ignore")
    with Report("summary_speed", options) as report:
        header = "z-scores", "skods", "sets (false)", f"susieR {susie_version()}", "sets (false)"
        report.table("One run of ``fit_statistics`` and of ``susie_rss``", *header)
        genome(report, options.blocks)
        locus(report, options.blocks, options.width)


if __name__ == "__main__":
    main()
