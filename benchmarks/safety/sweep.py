"""Thousands of extreme fits with every index checked, in a process that is allowed to crash.

It needs a system with signals, such as Linux or macOS.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.safety.extremes import Outcome, attempt, draw
from benchmarks.shared.common import Report, arguments

KINDS = ["fitted", "refused", "fault", "crash", "stopped"]
#: Seconds of processor time, compiling included, after which the system ends the worker.
_PATIENCE = 30


def _work(seeds: list[int], connection: Any) -> None:
    for seed in seeds:
        lost: list[Any] = []  # errors in callbacks, which older releases of numba only print
        sys.unraisablehook = lost.append
        with tempfile.TemporaryDirectory() as folder:
            case = draw(seed, Path(folder))
            connection.send(case.labels)
            started = time.process_time()
            signal.setitimer(signal.ITIMER_PROF, _PATIENCE)
            outcome = attempt(case)
        outcome = Outcome("fault", repr(lost[0].exc_value)) if lost else outcome
        connection.send((outcome, time.process_time() - started))


def outcomes(seeds: Iterable[int]) -> Iterator[tuple[int, dict[str, str], Outcome, float]]:
    """Each seed with its labels, outcome and seconds. A new worker goes on after one that died."""
    os.environ["NUMBA_BOUNDSCHECK"] = "1"
    context, pending = multiprocessing.get_context("spawn"), list(seeds)
    while pending:
        ours, theirs = context.Pipe()
        worker = context.Process(target=_work, args=(pending, theirs), daemon=True)
        worker.start()
        theirs.close()
        is_alive = True
        while pending and is_alive:
            seed, labels = pending.pop(0), ours.recv()
            try:
                outcome, seconds = ours.recv()
            except EOFError:
                worker.join()
                kind = "stopped" if worker.exitcode == -signal.SIGPROF else "crash"
                is_alive, outcome, seconds = False, Outcome(kind, f"Exit {worker.exitcode}."), 0.0
            yield seed, labels, outcome, seconds
        worker.join()


def main() -> None:
    options = arguments(__doc__, fits=(3000, 50), first=(0, 0))
    counts: dict[str, dict[str, Counter[str]]] = {"method": {}, "family": {}, "storage": {}}
    total: Counter[str] = Counter()
    for seed, labels, outcome, _ in outcomes(range(options.first, options.first + options.fits)):
        total[outcome.kind] += 1
        for factor, strata in counts.items():
            strata.setdefault(labels[factor], Counter())[outcome.kind] += 1
        if outcome.kind not in KINDS[:2]:
            print(f"Seed {seed}, {outcome.kind}: {labels}\n{outcome.detail}", file=sys.stderr)
    with Report("safety", options) as report:
        title = f"{options.fits} extreme fits with bounds checked, each stopped after {_PATIENCE} s"
        report.table(title, "", "", *KINDS)
        report.row("**all**", "", *(total[kind] for kind in KINDS))
        for factor, strata in counts.items():
            for name in sorted(strata):
                report.row(factor, name, *(strata[name][kind] for kind in KINDS))


if __name__ == "__main__":
    main()
