"""A new process's import and first fit, against the same with scikit-learn's Lasso."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial

from benchmarks.shared.common import Report, arguments, duration

DATA = {
    "diabetes": "load_diabetes(return_X_y=True)",
    "1000 x 100": "make_regression(1000, 100, noise=9, random_state=0)",
}
LASSO = "from sklearn.linear_model import Lasso; Lasso(0.1).fit(X, y)"
CASES = [
    ("OrderedDantzigSelector()", "diabetes"),
    ("GeneralizedDantzigSelector(0.1)", "diabetes"),
    ("OrderedDantzigSelector()", "1000 x 100"),
]


def seconds(data: str, script: str, cache: str, bytecode: str) -> float:
    script = f"from sklearn import datasets; X, y = datasets.{DATA[data]}; {script}"
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": bytecode}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    started = time.perf_counter()
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)
    return time.perf_counter() - started


def main() -> None:
    options = arguments(__doc__, repeats=(3, 1))
    with Report("startup", options) as report, tempfile.TemporaryDirectory() as bytecode:
        # Both sides get Python's bytecode, as they do from pip.
        with tempfile.TemporaryDirectory() as cache:
            script = f"{LASSO}; import skods; skods.{CASES[0][0]}.fit(X, y)"
            seconds("diabetes", script, cache, bytecode)
        title = "A new process: median time, and Lasso's over it"
        report.table(title, "fit", "data", "``Lasso``", "warm cache", "first time ever")
        for fit, data in CASES:
            script, colds, pairs = f"import skods; skods.{fit}.fit(X, y)", [], []
            for _ in range(options.repeats):
                with tempfile.TemporaryDirectory() as cache:
                    run = partial(seconds, data, cache=cache, bytecode=bytecode)
                    colds.append(run(script))
                    # Short runs vary most, so they get more turns.
                    pairs += [(run(LASSO), run(script)) for _ in range(4)]
            lasso, warm, cold = map(statistics.median, (*zip(*pairs), colds))
            cells = (f"{duration(value)} ({lasso / value:.2f})" for value in (warm, cold))
            report.row(f"``{fit}``", data, duration(lasso), *cells)


if __name__ == "__main__":
    main()
