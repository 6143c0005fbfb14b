"""The pulse methods by name, the default first."""

from .._base import PulseMethod
from ._joint import JointFit
from ._loops import CarbonWireLoops
from ._templates import MeanBeat, MedianBeat, OptimalBasis

PULSE_METHODS: dict[str, type[PulseMethod]] = {
    method.name: method
    for method in (JointFit, OptimalBasis, MeanBeat, MedianBeat, CarbonWireLoops)
}
