"""What each part of the default solver buys: all the fits again, with that part switched off.

It needs a system with ``signal.setitimer``.
"""

from __future__ import annotations

import math
import signal
import time
import warnings
from contextlib import ExitStack
from typing import Any, Callable
from unittest.mock import patch

from sklearn.exceptions import ConvergenceWarning

from benchmarks.shared.common import Report, arguments, duration, geometric_mean
from benchmarks.speed.fits import HARD, LONG, SINGLE
from skods._design import DesignGram
from skods.penalties._l1 import L1Term
from skods.solvers import _finish, _pdsp, _working_set
from skods.solvers._newton import local_models
from skods.solvers._steps import halpern

#: A fit is stopped at this many times its usual time.
CAP = 4


def never(*arguments: Any) -> bool:
    return False


def stay(problem: Any, start: Any, *arguments: Any) -> Any:
    return start


def give_up(*arguments: Any) -> None:
    raise ConvergenceWarning


PARTS: dict[str, list[tuple[Any, str, Any]]] = {
    "working sets": [(x, "allows_working_set", never) for x in (_pdsp, _working_set)],
    "pruning them": [(_working_set, "_PRUNINGS", 0)],
    "rough answers while they grow": [(_working_set, "_CHEAP_CHECK", 0)],
    "steps on X, not A, for wide sets": [(DesignGram, "restrict_for_steps", DesignGram.restrict)],
    "forming all of a narrow A": [(_pdsp, "_is_narrow", never)],
    "over-relaxed first steps": [(halpern, "_RELAXED_STEPS", 0)],
    "preconditioning": [(_pdsp, "_SET_UP", math.inf)],
    "pivots on the problem": [(_finish, "pivot", stay), (_pdsp, "has_few_ranks", never)],
    "pivots from afar, with few ranks": [(_finish, "has_few_ranks", never)],
    "pivots at once for L1": [(L1Term, "is_l1", False)],
    "tracing a path by pivots": [(_pdsp, "has_few_ranks", never)],
    "checking many alphas in a pass": [(_pdsp, "_ALPHAS_IN_A_PASS", 1)],
    "Newton steps on a pattern": [(_finish, "on_faces", stay)],
    "Newton's local models": [(_finish, "can_model", never)],
    "keeping a model for several steps": [(local_models, "_RATE", 0.0)],
    "models along a path of several targets": [(_finish, "RepeatedGram", type(None))],
    "the method of multipliers": [(_finish, "multipliers", stay)],
    "non-linear PDSP steps": [(_pdsp.NonLinearIteration, "__init__", give_up)],
}


def stop(*arguments: Any) -> None:
    raise TimeoutError


def seconds(fit: Callable[[], Any], limit: float = 0.0) -> float:
    """The better of two runs, or one slow run. It is infinite if the fit is left uncertified."""
    times: list[float] = []
    while len(times) < 2 and sum(times) < 0.06:
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        try:
            fit()
        except ConvergenceWarning:
            return math.inf
        except TimeoutError:
            return limit
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0.0)
        times.append(time.perf_counter() - started)
    return min(times)


def without(part: str, fit: Callable[[], Any], limit: float) -> float:
    with ExitStack() as stack:
        for change in PARTS[part]:
            stack.enter_context(patch.object(*change))
        return seconds(fit, limit)


def main() -> None:
    options = arguments(__doc__, data=True)
    warnings.simplefilter("ignore")
    warnings.simplefilter("error", ConvergenceWarning)
    signal.signal(signal.SIGALRM, stop)
    chosen = (SINGLE + LONG + HARD)[:: 6 if options.quick else 1]
    fits = {fit.name: fit.prepared(options.data) for fit in chosen}
    for fit in fits.values():  # which compiles every method
        fit()
    usual, ratios = {}, {part: {} for part in PARTS}
    for name, fit in fits.items():
        usual[name] = min(seconds(fit), seconds(fit))
        for part in PARTS:
            ratios[part][name] = without(part, fit, CAP * usual[name]) / usual[name]

    with Report("ablation", options) as report:
        title = f"Time without a part over time with it: {len(fits)} fits, stopped at {CAP} times"
        report.table(title, "part", "geometric mean", "worst fit of 20 ms or more", "time", "ratio")
        for part, own in ratios.items():
            slow = [name for name in own if usual[name] >= 0.02]
            # The worst of many noisy ratios is too high, so the best candidates are measured anew.
            again = {
                name: without(part, fits[name], CAP * usual[name]) / seconds(fits[name])
                for name in sorted(slow, key=own.get)[-2:]
            }
            worst = max(again, key=again.get)
            ratio = "stopped" if own[worst] >= CAP else f"{again[worst]:.1f}"
            ratio = "uncertified" if again[worst] == math.inf else ratio
            mean = geometric_mean([min(value, CAP) for value in own.values()])
            report.row(part, f"{mean:.2f}", worst, duration(usual[worst]), ratio)


if __name__ == "__main__":
    main()
