"""The model of the artefact that docs/model.md describes. It sees arrays and a grid."""

from ._coherent import spikes_in
from ._design import UNDER_RESPONSE, Design
from ._fit import fit_scan
from ._misfit import CONTRAST
from ._offset import Activity, Offset, explains, find_offsets, fit_offset
from ._priors import CLEAR, SIGNIFICANT, Noise, kept_cosines, shrink
from ._split import Split
from ._survey import Reading, patterns_in, read_channel, shared_design
from ._terms import Piece, ScanFit, Term, add_at
from ._tiles import Tiles
from ._trace import NEAR, RATE, Steps, Trace
from ._wave import Wave, fit_wave

__all__ = [
    "CLEAR",
    "CONTRAST",
    "NEAR",
    "RATE",
    "SIGNIFICANT",
    "UNDER_RESPONSE",
    "Activity",
    "Design",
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
    "kept_cosines",
    "patterns_in",
    "read_channel",
    "shared_design",
    "shrink",
    "spikes_in",
]
