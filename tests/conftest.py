import hashlib
import os
import tempfile
from importlib.util import find_spec
from pathlib import Path

from hypothesis import HealthCheck, settings

# numba's cache misses an edit to a kernel that another file calls, so key it on all kernels.
_sources = sorted(Path(find_spec("skods").origin).parent.rglob("*.py"))
_kernels = [text for text in map(Path.read_bytes, _sources) if b"kernel" in text]
_digest = hashlib.sha256(b"".join(_kernels)).hexdigest()[:16]
os.environ.setdefault("NUMBA_CACHE_DIR", str(Path(tempfile.gettempdir(), f"skods-{_digest}")))
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("SCIPY_ARRAY_API", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("SKODS_EXAMPLES", "60")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
