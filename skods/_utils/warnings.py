"""Warnings that point at the user's line."""

from __future__ import annotations

import inspect
import warnings

from .typing import exported_from


@exported_from("skods")
class FDRWarning(UserWarning):
    """The false discovery rate that was asked for is unlikely to hold on this data.

    The message gives the reason. To silence it, call
    ``warnings.filterwarnings("ignore", category=skods.FDRWarning)``.
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skods."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
