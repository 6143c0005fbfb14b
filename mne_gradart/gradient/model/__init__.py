"""The model of the artefact that docs/model.md describes. It sees arrays and a grid."""

from ._coherent import spikes_in
from ._design import UNDER_RESPONSE, Design
from ._fit import fit_scan
from ._gauge import Gauge
from ._misfit import CONTRAST
from ._movement import piece_filters
from ._noise import noise_of, slots_noise
from ._offset import Activity, Offset, explains, find_offsets, fit_offset
from ._priors import CLEAR, LARGEST_RESPONSE, SIGNIFICANT, Noise, shrink
from ._split import N_SHARP, Split
from ._survey import Reading, has_busy_pauses, patterns_in, read_channel, shared_design
from ._terms import Piece, ScanFit, Term, add_at
from ._tiles import Tiles
from ._trace import NEAR, RATE, Steps, Trace
from ._wave import Wave, fit_wave

__all__ = [
    "CLEAR",
    "CONTRAST",
    "LARGEST_RESPONSE",
    "NEAR",
    "N_SHARP",
    "RATE",
    "SIGNIFICANT",
    "UNDER_RESPONSE",
    "Activity",
    "Design",
    "Gauge",
    "Noise",
    "Offset",
    "Piece",
    "Reading",
    "ScanFit",
    "Split",
    "Steps",
    "Term",
    "Tiles",
    "Trace",
    "Wave",
    "add_at",
    "explains",
    "find_offsets",
    "fit_offset",
    "fit_scan",
    "fit_wave",
    "has_busy_pauses",
    "noise_of",
    "patterns_in",
    "piece_filters",
    "read_channel",
    "shared_design",
    "shrink",
    "slots_noise",
    "spikes_in",
]
