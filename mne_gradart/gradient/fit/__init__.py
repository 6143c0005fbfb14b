"""The project's own model of the artefact, fitted at sub-sample timing."""

from ._courses import channel_scores, shared_courses
from ._crossover import refit_fast_part
from ._design import Design
from ._fit import bridge, fit_artefact, fit_modulation
from ._offset import Offset, Trace, fit_offsets, read_trace
from ._slow import slow_part, transient_curve
from ._spectrum import Split, group_width, restore, split_power, transform, transform_size

__all__ = [
    "Design",
    "Offset",
    "Split",
    "Trace",
    "bridge",
    "channel_scores",
    "fit_artefact",
    "fit_modulation",
    "fit_offsets",
    "group_width",
    "read_trace",
    "refit_fast_part",
    "restore",
    "shared_courses",
    "slow_part",
    "split_power",
    "transform",
    "transform_size",
    "transient_curve",
]
