"""RDA and LSL: where the samples come from, and where the corrected ones go."""

from ._blocks import Block, StreamMarker, is_stim
from ._lsl import LSLOutlet, read_lsl
from ._rda_client import read_rda
from ._rda_server import RDAServer

__all__ = ["Block", "LSLOutlet", "RDAServer", "StreamMarker", "is_stim", "read_lsl", "read_rda"]
