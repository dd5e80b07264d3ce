"""Ordered and generalized Dantzig selectors for scikit-learn."""

from ._utils.collector import collector_paused as _collector_paused

with _collector_paused():
    from . import datasets, metrics, penalties, plot, solvers
    from ._estimators.credible_sets import CredibleSetSelector
    from ._estimators.cross_validated import GeneralizedDantzigSelectorCV
    from ._estimators.generalized import GeneralizedDantzigSelector
    from ._estimators.multi_split import MultiSplitDantzigSelector
    from ._estimators.ordered import OrderedDantzigSelector
    from ._estimators.path import dantzig_path
    from ._simulation.audit import FDRSimulation, simulate_fdr
    from ._storage import column_stack
    from ._utils.warnings import FDRWarning
    from .penalties._lambdas import lambda_sequence

__version__ = "0.3.0"

__all__ = [
    "CredibleSetSelector",
    "FDRSimulation",
    "FDRWarning",
    "GeneralizedDantzigSelector",
    "GeneralizedDantzigSelectorCV",
    "MultiSplitDantzigSelector",
    "OrderedDantzigSelector",
    "column_stack",
    "dantzig_path",
    "datasets",
    "lambda_sequence",
    "metrics",
    "penalties",
    "plot",
    "simulate_fdr",
    "solvers",
]
