"""The frequency responses of Ferreira (2020), chapters 4 and 6, as plain functions.

Each returns a real gain from 0 to 1, so multiplying a spectrum by it shifts no phase::

    gain = comb_response(scipy.fft.rfftfreq(len(x), 1 / sfreq), sfreq, period=0.05)
    filtered = scipy.fft.irfft(scipy.fft.rfft(x) * gain, len(x))
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._core import Array, Option
from ._signal import comb_gain, decay_rate, double_average

__all__ = ["averaging_response", "comb_response", "notch_response", "oea_response"]


def comb_response(
    freqs: ArrayLike,
    sfreq: float,
    period: float,
    *,
    n_iterations: float = 200_000,
    n_cascades: int = 1,
    exponent: int = 2,
) -> Array:
    """The gain of the optimised moving-average (OMA) comb: equations 4.15, 4.16 and 6.6.

    Parameters
    ----------
    freqs : array-like
        Frequencies in Hz, up to half of `sfreq`.
    sfreq : float
        Sampling frequency in Hz.
    period : float
        The artefact's period in seconds. It need not be a whole number of samples (M).
    n_iterations : float
        J. The notch at a harmonic f is about ``f / sqrt(J)`` wide.
    n_cascades : int
        L. More cascades widen and deepen every notch.
    exponent : 2 | 4 | 6 | 8
        p of equation 6.6, which above 2 widens the notches of a long period. The gain is then
        held at 1 below half the first harmonic, where the equation would remove slow EEG.

    Returns
    -------
    gain : ndarray, shaped like `freqs`
        0 at each multiple of ``1 / period``, and 1 at 0 Hz.
    """
    cycles = _cycles(freqs, sfreq)
    Option("", float, minimum=1 / sfreq).checked(period, "period, in seconds,")
    Option("", choices=(2, 4, 6, 8)).checked(exponent, "exponent")
    _check_positive(n_iterations=n_iterations, n_cascades=n_cascades)
    rate = decay_rate(double_average(cycles, period * sfreq, exponent))
    return comb_gain(rate, n_iterations, n_cascades)


def averaging_response(
    freqs: ArrayLike, sfreq: float, period: float, *, window: int = 30, n_iterations: int = 1
) -> Array:
    """The gain of subtracting an average of periods: equations 4.8, 4.18 and 4.22.

    As in the thesis, the average enters by its magnitude. A centred template has the same
    notches, but half of its side lobes add to the signal where these take from it.

    Parameters
    ----------
    freqs : array-like
        Frequencies in Hz, up to half of `sfreq`.
    sfreq : float
        Sampling frequency in Hz.
    period : float
        The artefact's period in seconds.
    window : int
        N, the number of periods averaged.
    n_iterations : int
        J. Iterating narrows the notches and flattens the ripple between them.

    Returns
    -------
    gain : ndarray, shaped like `freqs`
        0 at each multiple of ``1 / period``, 0 Hz included.
    """
    cycles = _cycles(freqs, sfreq)
    _check_positive(period=period, n_iterations=n_iterations)
    Option("", int, minimum=1).checked(window, "window")
    harmonic = cycles * sfreq * period
    offset = harmonic - np.round(harmonic)
    average = np.minimum(np.abs(np.sinc(window * offset) / np.sinc(offset)), 1)
    return 1 - average**n_iterations


def notch_response(
    freqs: ArrayLike,
    sfreq: float,
    notch: float,
    *,
    n_iterations: float = 1e7,
    n_cascades: int = 1,
) -> Array:
    """The gain of the highly selective notch (HSN): equations 4.20 and 4.21.

    Parameters
    ----------
    freqs : array-like
        Frequencies in Hz, up to half of `sfreq`.
    sfreq : float
        Sampling frequency in Hz.
    notch : float
        The frequency to remove, in Hz.
    n_iterations : float
        J. One notch is ``sfreq / sqrt(J)`` wide at -3 dB.
    n_cascades : int
        L. More cascades widen and deepen the notch.

    Returns
    -------
    gain : ndarray, shaped like `freqs`
        0 at `notch`.
    """
    cycles = _cycles(freqs, sfreq)
    Option("", float, minimum=0, maximum=sfreq / 2).checked(notch, "notch")
    _check_positive(n_iterations=n_iterations, n_cascades=n_cascades)
    # The two-point average has gain |cos|; through sin^2 it stays exact beside the notch.
    rate = decay_rate(np.sin(np.pi * (cycles - notch / sfreq)) ** 2) / 2
    return comb_gain(rate, n_iterations, n_cascades)


def oea_response(
    freqs: ArrayLike,
    sfreq: float,
    *,
    time_constant: float = 2.0,
    exponent: float = 1.7,
    n_iterations: float = 10_000,
    n_cascades: float = 0.2,
) -> Array:
    """The gain of the optimised exponential average (OEA): equations 6.12 to 6.15.

    The defaults give the attenuation of the thesis's table 6.1. Its text has J and L the other
    way round, which would pass nothing.

    Parameters
    ----------
    freqs : array-like
        Frequencies in Hz, up to half of `sfreq`.
    sfreq : float
        Sampling frequency in Hz.
    time_constant : float
        Of the exponential average, in seconds: C divided by `sfreq`.
    exponent : float
        K.
    n_iterations : float
        J. More iterations move the corner up.
    n_cascades : float
        L. Above the corner the gain falls as frequency to the power of -K L.

    Returns
    -------
    gain : ndarray, shaped like `freqs`
        1 at 0 Hz, and falling from there.
    """
    cycles = _cycles(freqs, sfreq)
    Option("", float, minimum=1 / sfreq).checked(time_constant, "time_constant, in seconds,")
    _check_positive(exponent=exponent, n_iterations=n_iterations, n_cascades=n_cascades)
    constant = time_constant * sfreq
    power = 1 / (1 + 4 * constant * max(constant - 1, 0) * np.sin(np.pi * cycles) ** 2)
    return comb_gain(decay_rate(power ** (exponent / 2)), n_iterations) ** n_cascades


def _check_positive(**values: float) -> None:
    for name, value in values.items():
        Option("", float, positive=True).checked(value, name)


def _cycles(freqs: ArrayLike, sfreq: float) -> Array:
    """Frequencies in cycles a sample, without sign."""
    _check_positive(sfreq=sfreq)
    cycles = np.abs(np.asarray(freqs, dtype=float)) / sfreq
    if not np.all(cycles <= 0.5 + 1e-12):
        raise ValueError(
            f"freqs must be in Hz and at most half of sfreq ({sfreq / 2:g} Hz), "
            f"got {cycles.max() * sfreq:g}."
        )
    return cycles
