"""A new process's import and first fit, against the same with scikit-learn's Lasso."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time

import numpy as np

from benchmarks.shared.common import Report, arguments, duration

LOAD = (
    "from sklearn.datasets import make_regression; "
    "X, y = make_regression(1000, 100, noise=9, random_state=0)"
)
LASSO = "from sklearn.linear_model import Lasso; Lasso(0.1).fit(X, y)"
FITS = [
    "OrderedDantzigSelector().fit(X, y)",
    "GeneralizedDantzigSelectorCV().fit(X, y)",
    "OrderedDantzigSelector(family='binomial').fit(X, y > 0)",
    "CredibleSetSelector().fit(X, y)",
]


def seconds(script: str, cache: str, bytecode: str) -> float:
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-W", "ignore", "-c", f"{LOAD}; {script}"], env=environment, check=True
    )
    return time.perf_counter() - started


def cell(times: np.ndarray, lasso: np.ndarray) -> str:
    low, middle, high = np.percentile(times / lasso, [0, 50, 100])
    return f"{duration(np.median(times))}, {middle:.1f} ({low:.1f} to {high:.1f})"


def main() -> None:
    options = arguments(__doc__, repeats=(3, 1))
    with Report("startup", options) as report, tempfile.TemporaryDirectory() as bytecode:
        # Both sides get Python's bytecode, as they do from pip.
        imports = "import skods; skods.CredibleSetSelector, skods.GeneralizedDantzigSelectorCV"
        seconds(f"{LASSO}; {imports}", bytecode, bytecode)
        title = "A new process on 1000 x 100: median time, and its ratio to Lasso's (range)"
        report.table(title, "fit", "``Lasso``", "warm cache", "first time ever")
        for fit in FITS:
            script, times = f"import skods; skods.{fit}", []
            for _ in range(options.repeats):
                with tempfile.TemporaryDirectory() as cache:
                    before, cold, after, warm = (
                        seconds(code, cache, bytecode) for code in (LASSO, script) * 2
                    )
                times.append(((before + after) / 2, warm, cold))
            lasso, *ours = np.transpose(times)
            report.row(f"``{fit}``", duration(np.median(lasso)), *(cell(x, lasso) for x in ours))


if __name__ == "__main__":
    main()
