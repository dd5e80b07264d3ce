"""Independent solves on joblib's workers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Callable, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .progress import Progress
from .threads import sharing_cores

_Result = TypeVar("_Result")


def run_tasks(
    task: Callable[[Any], _Result],
    items: Sequence[Any],
    n_jobs: int | None,
    progress: Progress,
    unit: str | None,
) -> list[_Result]:
    """Map ``task`` over ``items``, in threads by default: they share X and the compiled code."""
    calls = [
        (task, item, unit and f"{unit} {i + 1} of {len(items)} done", progress)
        for i, item in enumerate(items)
    ]
    n_workers = min(effective_n_jobs(n_jobs), len(items))
    try:
        if n_workers == 1:
            return [_announced(*call) for call in calls]
        with sharing_cores(n_workers):
            return Parallel(n_jobs=n_jobs, prefer="threads")(delayed(_announced)(*c) for c in calls)
    except BaseException:
        progress.cancelled = True
        raise


def _announced(
    task: Callable[[Any], _Result], item: Any, done: str | None, progress: Progress
) -> _Result:
    result = task(item)
    if done:
        progress.say(done)
    return result
