"""numba's disk cache, made safe against upgrades and damaged files.

numba only notices an edit to the file that defines a kernel, not to the kernels that it calls. But
it names a kernel's cache files after the function, so a digest of the whole package goes into that
name. Each folder of sources has a cache folder of its own, wherever numba puts it, so nothing here
touches another package's files.
"""

from __future__ import annotations

import hashlib
import os
import pickle
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

_PACKAGE = Path(__file__).parents[1]
#: How many pickles numba writes to an index, and to a file of code.
_PICKLES = {".nbi": 2, ".nbc": 1}


def _digest_of_sources() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(_PACKAGE.rglob("*.py")):
        with suppress(OSError):  # such as an editor's lock, which is a link to nowhere
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


# Taken at import, since the files may be upgraded while this process still runs the old code.
_DIGEST = _digest_of_sources()


def checks_bounds() -> bool:
    # numba reads its environment again when it compiles, so its config can lag behind.
    return bool(int(os.environ.get("NUMBA_BOUNDSCHECK") or numba.config.BOUNDSCHECK or 0))


def can_cache(function: Any) -> bool:
    """Whether the digest covers the function's source."""
    source = Path(function.__code__.co_filename)
    return _PACKAGE in source.parents and source.is_file()


def keyed(function: Any) -> Any:
    """A copy of the function, whose name holds what its machine code depends on."""
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = f"{function.__qualname__}_{_DIGEST}{'_checked' * checks_bounds()}"
    return copy


def sound_files(dispatcher: Any) -> list[Path]:
    """The dispatcher's cache files. If numba could not read one of them, all are deleted."""
    name = f".{dispatcher.py_func.__qualname__}-"
    files = [path for path in _current_files(dispatcher.stats.cache_path) if name in path.name]
    if all(map(_is_sound, files)):
        return files
    for path in files:
        path.unlink(missing_ok=True)
    return []


@cache
def _current_files(folder: str) -> list[Path]:
    """The folder's cache files, after those of other versions of the package have been deleted."""
    files = [path for path in Path(folder).iterdir() if path.suffix in _PICKLES]
    for path in files:
        if _DIGEST not in path.name:
            with suppress(OSError):
                path.unlink()
    return [path for path in files if _DIGEST in path.name]


def _is_sound(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            for _ in range(_PICKLES[path.suffix]):
                pickle.load(file)
    except Exception:  # a damaged pickle can raise anything
        return False
    return True
