"""A semismooth Newton method, which changes many clusters or groups in one step."""

from .driver import can_use_semismooth, semismooth

__all__ = ["can_use_semismooth", "semismooth"]
