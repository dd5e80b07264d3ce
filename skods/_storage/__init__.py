"""X as it is stored, one file for each format, read in place."""

from .base import Storage
from .opening import check_features, is_dask_array, open_storage

__all__ = ["Storage", "check_features", "is_dask_array", "open_storage"]
