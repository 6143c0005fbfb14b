"""Heartbeats, the pulse artefact and carbon-wire loops."""

import lazy_loader

# Lazy, so that command lines can read the table of methods without importing MNE.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
