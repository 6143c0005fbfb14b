from ._measure import PulseSnapshot as PulseSnapshot
from ._measure import measure_pulse as measure_pulse
from ._measure import snapshot_pulse as snapshot_pulse
from ._share import PulseLeft as PulseLeft
from ._share import pulse_left as pulse_left
