"""Ordered and generalized Dantzig selectors for scikit-learn."""

import importlib as _importlib
import typing as _typing

from ._utils.collector import collector_paused as _collector_paused

with _collector_paused(is_lasting=True):
    from . import datasets, metrics, penalties, solvers
    from ._estimators.generalized import GeneralizedDantzigSelector
    from ._estimators.ordered import OrderedDantzigSelector
    from ._storage import column_stack
    from ._utils.warnings import FDRWarning
    from .penalties._lambdas import lambda_sequence

if _typing.TYPE_CHECKING:
    from . import plot
    from ._estimators.credible_sets import CredibleSetSelector
    from ._estimators.cross_validated import GeneralizedDantzigSelectorCV
    from ._estimators.debiased import DebiasedDantzigSelector
    from ._estimators.multi_split import MultiSplitDantzigSelector
    from ._estimators.path import dantzig_path
    from ._simulation.audit import FDRSimulation, simulate_fdr

# These would be half of the time that the package's own modules take to import.
_ON_FIRST_USE = {
    "CredibleSetSelector": "._estimators.credible_sets",
    "DebiasedDantzigSelector": "._estimators.debiased",
    "FDRSimulation": "._simulation.audit",
    "GeneralizedDantzigSelectorCV": "._estimators.cross_validated",
    "MultiSplitDantzigSelector": "._estimators.multi_split",
    "dantzig_path": "._estimators.path",
    "plot": ".plot",
    "simulate_fdr": "._simulation.audit",
}

__version__ = "0.4.0"

__all__ = [
    "CredibleSetSelector",
    "DebiasedDantzigSelector",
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


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _typing.TYPE_CHECKING:  # or a type checker would accept any name

    def __getattr__(name: str) -> _typing.Any:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = _importlib.import_module(_ON_FIRST_USE[name], __name__)
        return globals().setdefault(name, getattr(module, name, module))
