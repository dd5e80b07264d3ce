"""y, and the loss that ties it to the design."""

from .response import LinearResponse, Response

__all__ = ["LinearResponse", "Response"]
