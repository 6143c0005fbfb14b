"""The one score of a timing: the log-likelihood of the signal, if each epoch predicts the next.

The signal is cut into cells of time and frequency, each with a noise level of its own. A cell's
negative log-likelihood is then the logarithm of its error. Scores are means of these, so a
difference of 0.7 is twice the error, and the lowest score is the best.
"""

from __future__ import annotations

import numpy as np
import scipy

from .._core import Array
from .._signal import TINY
from ._band import Band

# The share of their power by which epochs may differ at no cost. Slices, and the volumes of a
# cycle, differ by design, as in a spoiler or a label. Cycles repeat as exactly as can be
# interpolated, which is less exact where the band reaches the Nyquist frequency.
ALIKE, _EXACT, _ALIASED = 0.4, 3e-4, 5e-3
_FRAME, _N_BANDS = 128, 8  # of the cells
_FAINT = 0.02  # of the artefact's power: a cell with less holds mostly EEG, and counts for less


def level(powers: Array) -> float:
    """The power of the loud cells, however few they are."""
    return float(np.sum(np.square(powers, dtype=float)) / (np.sum(powers) + TINY))


def score(left: Array, powers: Array, allowance: float) -> float:
    """Of cells with these `powers`, of which a prediction has `left` these shares.

    It is 0 if nothing is predicted. A cell that is not counts as lying outside the scan.
    """
    weights = powers / (powers + _FAINT * level(powers) + TINY)
    errors = (np.minimum(left, 1) + allowance) / (1 + allowance)
    return float(np.sum(weights * np.log(errors)) / (weights.sum() + TINY))


class Cells:
    """A band's cells, and what a prediction leaves in each: the arguments of `score`."""

    def __init__(self, band: Band) -> None:
        self.band, self.own = band, _frames(band.x)
        self.exact = _ALIASED if band.may_be_aliased else _EXACT
        self.perfect = score(np.zeros(1), np.ones(1), self.exact)
        self._known: dict[float, tuple[Array, Array]] = {}

    def beside(self, predicted: Array) -> tuple[Array, Array]:
        other = _frames(predicted)
        powers = _power(self.own) + _power(other)
        return _power(self.own - other) / (powers + TINY), powers

    def after(self, period: float) -> tuple[Array, Array]:
        """If each moment is predicted from that one period earlier."""
        if period not in self._known:
            self._known[period] = self._after(period)
        return self._known[period]

    def _after(self, period: float) -> tuple[Array, Array]:
        spectrum, skipped = self.band.spectrum, int(np.ceil(period / _FRAME))
        size = 2 * spectrum.shape[1] - 2
        angles = (-2 * np.pi * (period * scipy.fft.rfftfreq(size) % 1)).astype(np.float32)
        delay: Array = np.cos(angles) + 1j * np.sin(angles)
        once, twice = (
            _frames(scipy.fft.irfft(spectrum * factor)[:, : self.band.n_times])[:, skipped:]
            for factor in (delay, delay * delay)
        )
        now = self.own[:, skipped:]
        powers = _power(now) + _power(once)
        turn = np.complex64(np.exp(2j * np.pi * period * self.band.step))
        left = _power(now - once) / (powers + TINY)
        return np.minimum(left, _beside_aliases(now, once, twice, turn)), powers


def _beside_aliases(now: Array, once: Array, twice: Array, turn: np.complex64) -> Array:
    """An alias makes this `turn` from one epoch to the next, so two epochs predict it."""
    unrelated = _power(now) + np.abs(1 + turn) ** 2 * _power(once) + _power(twice)
    return _power(now - once - turn * (once - twice)) / (unrelated + TINY)


def _frames(x: Array) -> Array:
    whole = x[:, : x.shape[1] // _FRAME * _FRAME].reshape(len(x), -1, _FRAME)
    return np.ascontiguousarray(scipy.fft.rfft(whole)[..., :-1])


def _power(frames: Array) -> Array:
    parts = frames.view(frames.real.dtype).reshape(*frames.shape[:2], _N_BANDS, _FRAME // _N_BANDS)
    return np.einsum("ctbf,ctbf->tb", parts, parts)
