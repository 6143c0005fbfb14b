"""The pulse methods. Each sees low-rate signals and beats, never a Raw."""

from ._joint import JointFit
from ._loops import CarbonWireLoops
from ._table import PULSE_METHODS
from ._templates import MeanBeat, MedianBeat, OptimalBasis

__all__ = ["PULSE_METHODS", "CarbonWireLoops", "JointFit", "MeanBeat", "MedianBeat", "OptimalBasis"]
