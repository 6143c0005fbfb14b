"""What the two commands and the EEGLAB plugin share. None of it is a public interface."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
