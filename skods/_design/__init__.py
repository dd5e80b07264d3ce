"""The view of X: centred, scaled and weighted implicitly, whatever its storage."""

from ._design import Design
from ._gram import APPLY, DenseGram, DesignGram, Gram
from ._open import is_dask_array, open_storage
from ._rows import Rows
from ._storage import Storage
from ._threads import sharing_cores

__all__ = [
    "APPLY",
    "DenseGram",
    "Design",
    "DesignGram",
    "Gram",
    "Rows",
    "Storage",
    "is_dask_array",
    "open_storage",
    "sharing_cores",
]
