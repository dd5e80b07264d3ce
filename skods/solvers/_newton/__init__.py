"""Newton's method, for problems that are no linear programme.

`on_faces` keeps the pattern of a pair that is near the optimum. `LocalModels` lets pivots change
it. `multipliers` is slow, but needs neither a good start nor a norm that pivots can handle.
"""

from .faces import has_faces, on_faces
from .lagrangian import multipliers
from .local_models import LocalModels
from .models import can_model

__all__ = ["LocalModels", "can_model", "has_faces", "multipliers", "on_faces"]
