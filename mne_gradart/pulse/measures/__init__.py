"""How much pulse artefact there is, and what a correction left and took."""

from ._measure import PulseSnapshot, measure_pulse, snapshot_pulse
from ._share import PulseShare, pulse_share

__all__ = ["PulseShare", "PulseSnapshot", "measure_pulse", "pulse_share", "snapshot_pulse"]
