"""The ``gradart`` command, for single files."""

from ._main import main

__all__ = ["main"]
