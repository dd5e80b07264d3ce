"""X as it is stored, one file for each format, read in place."""

from .base import ALL, Storage
from .opening import check_features, is_dask_array, open_storage

__all__ = ["ALL", "Storage", "check_features", "is_dask_array", "open_storage"]
