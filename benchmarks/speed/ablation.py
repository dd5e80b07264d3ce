"""What each part of the default solver buys, on the fits that need it most.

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

from benchmarks.shared.common import Report, arguments, duration
from benchmarks.speed.fits import Fit, data
from skods import OrderedDantzigSelector
from skods._design import DesignGram
from skods.penalties._l1 import L1Term
from skods.solvers import _finish, _pdsp, _working_set
from skods.solvers._newton import local_models
from skods.solvers._steps import halpern
from skods.solvers._steps.algorithm1 import PlainIteration

#: A fit is stopped at this many times its usual time.
CAP = 5


class Unrestarted(PlainIteration):
    def __init__(self, problem: Any, start: Any) -> None:
        super().__init__(problem, start, gamma=0.0, boost=1.0)


def never(*arguments: Any) -> bool:
    return False


def stay(problem: Any, start: Any, *arguments: Any) -> Any:
    return start


def give_up(*arguments: Any) -> None:
    raise ConvergenceWarning


#: Each part, what switches it off, and the fit that has been found to need it most.
PARTS: list[tuple[str, list[tuple[Any, str, Any]], Fit]] = [
    (
        "working sets",
        [(module, "allows_working_set", never) for module in (_pdsp, _working_set)],
        Fit("one", "riboflavin", "L1", 0.01),
    ),
    ("pruning them", [(_working_set, "_PRUNINGS", 0)], Fit("one", "dlbcl", "L1", 0.4, "cox")),
    (
        "rough answers while they grow",
        [(_working_set, "_CHEAP_CHECK", 0)],
        Fit("one", "200 x 1000", "k-support", 0.2),
    ),
    (
        "steps on X, not on A, for wide sets",
        [(DesignGram, "restrict_for_steps", DesignGram.restrict)],
        Fit("one", "1000 x 5000", "groups", 0.1),
    ),
    (
        "forming all of a narrow A",
        [(_pdsp, "_is_narrow", never)],
        Fit("path", "50000 x 300", "L1", 100),
    ),
    (
        "restarts",
        [(_pdsp, "RestartedIteration", Unrestarted)],
        Fit("one", "1000 x 2000", "groups", 0.2),
    ),
    (
        "over-relaxed first steps",
        [(halpern, "_RELAXED_STEPS", 0)],
        Fit("one", "200 x 1000", "groups", 0.05),
    ),
    (
        "preconditioning",
        [(_pdsp, "_SET_UP", math.inf)],
        Fit("one", "riboflavin", "sorted-L1", 0.01),
    ),
    ("pivots", [(_finish, "pivot", stay)], Fit("ordered", "hiv_pi_apv")),
    (
        "pivots from afar, with few ranks",
        [(_finish, "has_few_ranks", never)],
        Fit("path", "eyedata", "elastic net", 100),
    ),
    ("pivots at once for L1", [(L1Term, "is_l1", False)], Fit("debiased", "eyedata")),
    (
        "tracing a path by pivots",
        [(_pdsp, "has_few_ranks", never)],
        Fit("CV", "eyedata", "L1", 100),
    ),
    (
        "checking many alphas in a pass",
        [(_pdsp, "_ALPHAS_IN_A_PASS", 1)],
        Fit("path", "mice", "L1", 100, eps=0.5),
    ),
    (
        "Newton steps on a pattern",
        [(_finish, "on_faces", stay)],
        Fit("one", "hiv_pi_apv", "k-support", 0.05),
    ),
    (
        "Newton's local models",
        [(_finish, "can_model", never)],
        Fit("one", "dlbcl", "L1", 0.4, "cox"),
    ),
    (
        "keeping a model for several steps",
        [(local_models, "_RATE", 0.0)],
        Fit("path", "colon", "L1", 100, "binomial"),
    ),
    (
        "models along a path of several targets",
        [(_finish, "RepeatedGram", type(None))],
        Fit("path", "three genes", "L1", 100),
    ),
    (
        "the method of multipliers",
        [(_finish, "multipliers", stay)],
        Fit("one", "raw cancer", "k-support", 1e-6),
    ),
    (
        "non-linear PDSP steps",
        [(_pdsp.NonLinearIteration, "__init__", give_up)],
        Fit("one", "wine", "own norm", 0.5, "multinomial"),
    ),
]


def stop(*arguments: Any) -> None:
    raise TimeoutError


def seconds(fit: Callable[[], Any], limit: float = 0.0) -> float:
    """The best of a few runs. It is infinite if the fit is left uncertified."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 0.3:
        signal.setitimer(signal.ITIMER_REAL, limit)
        started = time.perf_counter()
        try:
            fit()
        except ConvergenceWarning:
            return math.inf
        except TimeoutError:
            return 2 * limit
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0.0)
        times.append(time.perf_counter() - started)
    return min(times)


def main() -> None:
    options = arguments(__doc__, data=True)
    warnings.simplefilter("ignore")
    OrderedDantzigSelector(solver="pdsp-plain").fit(*data(options.data, "50 x 30"))  # to compile
    warnings.simplefilter("error", ConvergenceWarning)
    signal.signal(signal.SIGALRM, stop)
    with Report("ablation", options) as report:
        title = "Time without a part over time with it"
        report.table(title, "part", "fit", "time with it", "ratio")
        for part, changes, fit in PARTS[: 2 if options.quick else None]:
            work = fit.prepared(options.data)
            work()  # which compiles
            usual = seconds(work)
            with ExitStack() as stack:
                for change in changes:
                    stack.enter_context(patch.object(*change))
                ratio = seconds(work, CAP * usual) / usual
            text = f"{ratio:.1f}" if ratio < CAP else f"over {CAP}"
            report.row(
                part, fit.name, duration(usual), "uncertified" if ratio == math.inf else text
            )


if __name__ == "__main__":
    main()
