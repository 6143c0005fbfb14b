from ._errors import NoGradientArtefactError as NoGradientArtefactError
from ._version import __version__ as __version__
from .simulation import SimulatedRecording as SimulatedRecording
from .simulation import simulate_recording as simulate_recording
