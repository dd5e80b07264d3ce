"""X as it is stored, one file for each format, read in place."""

from .base import ALL, Storage
from .opening import check_features, is_dask_array, is_foreign, needs_own_reader, open_storage
from .row_labels import warn_if_misaligned
from .stack import column_stack

__all__ = [
    "ALL",
    "Storage",
    "check_features",
    "column_stack",
    "is_dask_array",
    "is_foreign",
    "needs_own_reader",
    "open_storage",
    "warn_if_misaligned",
]
