"""Ordered and generalized Dantzig selectors for scikit-learn."""

from . import datasets, metrics, penalties, plot, solvers
from ._cv import GeneralizedDantzigSelectorCV
from ._generalized import GeneralizedDantzigSelector
from ._lambdas import lambda_sequence
from ._multi_split import MultiSplitDantzigSelector
from ._ordered import OrderedDantzigSelector
from ._path import dantzig_path
from ._simulation import FDRSimulation, simulate_fdr
from ._warnings import FDRWarning

__version__ = "0.1.0"

__all__ = [
    "FDRSimulation",
    "FDRWarning",
    "GeneralizedDantzigSelector",
    "GeneralizedDantzigSelectorCV",
    "MultiSplitDantzigSelector",
    "OrderedDantzigSelector",
    "dantzig_path",
    "datasets",
    "lambda_sequence",
    "metrics",
    "penalties",
    "plot",
    "simulate_fdr",
    "solvers",
]
