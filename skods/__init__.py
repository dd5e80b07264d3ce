"""Ordered and generalized Dantzig selectors for scikit-learn."""

from . import datasets, metrics, penalties, solvers
from ._cv import GeneralizedDantzigSelectorCV
from ._generalized import GeneralizedDantzigSelector
from ._lambdas import lambda_sequence
from ._ordered import OrderedDantzigSelector
from ._path import dantzig_path

__version__ = "0.1.0"

__all__ = [
    "GeneralizedDantzigSelector",
    "GeneralizedDantzigSelectorCV",
    "OrderedDantzigSelector",
    "dantzig_path",
    "datasets",
    "lambda_sequence",
    "metrics",
    "penalties",
    "solvers",
]
