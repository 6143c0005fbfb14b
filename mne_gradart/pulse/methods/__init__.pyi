from ._design import spline_design as spline_design
from ._design import summed as summed
from ._joint import JointFit as JointFit
from ._loops import CarbonWireLoops as CarbonWireLoops
from ._table import PULSE_METHODS as PULSE_METHODS
from ._templates import MeanBeat as MeanBeat
from ._templates import MedianBeat as MedianBeat
from ._templates import OptimalBasis as OptimalBasis
