"""Time and memory of ``fit_statistics``. It needs msprime, and a system with ``resource``."""

from __future__ import annotations

import resource
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

from benchmarks.shared.cohort import PEOPLE, cohort
from benchmarks.shared.common import Report, arguments, duration, scored
from benchmarks.shared.susie import run_susie, susie_version
from benchmarks.summaries.z_scores import SUSIE_RSS, cohort_scores, planted, selector, z_scores


def fit(z: np.ndarray, n: int, **arguments: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    model = selector().fit_statistics(z, n, **arguments)
    return time.perf_counter() - started, model.sets_


def outcome(sets: Any, truth: np.ndarray) -> str:
    return f"{len(sets)} ({round(len(sets) * scored(sets, truth)[0])})"


def genome(report: Report, n_blocks: int) -> None:
    with ProcessPoolExecutor(1) as pool:  # so that the study's file does not count as memory
        z, truth = pool.submit(cohort_scores, n_blocks, n_blocks * 5 // 2, 0).result()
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
        if susie_version():
            run = run_susie(SUSIE_RSS.format(n=n), matrix, [z])[0]
            peer = [duration(run.seconds), outcome(run.sets, truth)]
        report.row(name, duration(seconds), outcome(sets, truth), *peer)
    seconds, sets = fit(z, n, panel=panel)
    report.row("the same; the panel's rows", duration(seconds), outcome(sets, truth), "", "")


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
