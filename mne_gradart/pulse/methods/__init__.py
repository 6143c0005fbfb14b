"""The pulse methods. Each sees low-rate signals and beats, never a Raw."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
