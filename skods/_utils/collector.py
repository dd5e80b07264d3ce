"""Python's cycle collector goes over the whole heap several times in an import or a compile."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collector_paused(is_lasting: bool = False) -> Iterator[None]:
    """What is made meanwhile ``is_lasting`` if little of it is garbage."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if is_lasting and not gc.get_freeze_count():
            gc.freeze()
            gc.unfreeze()  # into the oldest generation, without the two passes that lead there
        if was_collecting:
            gc.enable()
