"""The stages of the pipeline, one a file."""

from ._gradient import GradientStage
from ._motion import MotionStage
from ._pulse import PulseStage
from ._resampling import ResamplingStage
from ._stage import Given, Stage
from ._verdict import VerdictStage

CORRECTIONS = (GradientStage(), PulseStage(), MotionStage())
# The run, the methods paragraph, the sidecar and the report all read this list.
STAGES = (*CORRECTIONS, VerdictStage(), ResamplingStage())

__all__ = ["CORRECTIONS", "STAGES", "Given", "Stage"]
