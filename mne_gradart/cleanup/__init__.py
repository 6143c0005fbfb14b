"""Filters for what a gradient method leaves behind."""

from ._base import Cleanup, Context

CLEANUPS: dict[str, type[Cleanup]] = {}

__all__ = ["CLEANUPS", "Cleanup", "Context"]
