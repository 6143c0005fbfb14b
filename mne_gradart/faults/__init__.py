"""What is wrong with the recording itself: holes, rails, dropouts and channels out of step."""

from ._condition import Condition
from ._find import RecordingFaults, find_faults
from ._kinds import CAUSES, DEAD, KINDS, NO_MEASUREMENT, as_faults, runs_at_fault

__all__ = [
    "CAUSES",
    "DEAD",
    "KINDS",
    "NO_MEASUREMENT",
    "Condition",
    "RecordingFaults",
    "as_faults",
    "find_faults",
    "runs_at_fault",
]
