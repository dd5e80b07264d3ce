"""Newton's method by local models that pivots solve exactly, and that serve for several steps.

It is for operators that are dear to differentiate, and for those of several targets.
"""

from .continuation import approach, follow_stretch
from .models import can_model, has_plain_norms
from .steps import solve_by_models

__all__ = ["approach", "can_model", "follow_stretch", "has_plain_norms", "solve_by_models"]
