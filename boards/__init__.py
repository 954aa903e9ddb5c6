"""Board tops and the synthesis flow. ``__all__`` is the public API."""

from .flow import build

__all__ = ["build"]
