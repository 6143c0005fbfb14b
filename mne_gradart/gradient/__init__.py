"""The gradient artefact: the model, the methods and the cleanups."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
