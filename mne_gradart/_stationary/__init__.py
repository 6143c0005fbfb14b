"""The part of the artefact that repeats, fitted at sub-sample timing. Every method starts here."""

from ._design import Design
from ._fit import bridge, fit_artefact
from ._regression import faded_in, wiener_gain
from ._slow import slow_part, transient_curve
from ._stft import istft, stft

__all__ = [
    "Design",
    "bridge",
    "faded_in",
    "fit_artefact",
    "istft",
    "slow_part",
    "stft",
    "transient_curve",
    "wiener_gain",
]
