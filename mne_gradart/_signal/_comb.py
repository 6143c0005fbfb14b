"""The pieces of OMA's comb, shared by the method and by its published response."""

from __future__ import annotations

import numpy as np

from .._core import Array


def double_average(cycles: Array, period: float, exponent: int = 2, dtype: type = float) -> Array:
    """Ferreira (2020), equations 6.4 and 6.6, at frequencies in cycles a sample.

    `period` is M, in samples, and may be fractional. For `exponent` above 2 the equation is 0 at
    DC; up to half the first harmonic the response is held at 1 instead, which keeps slow EEG.
    """
    turns = np.abs(np.asarray(cycles, dtype=float))
    # Whole turns go first, as float32 would lose a harmonic's exact place among them.
    fast, plain = (np.sin(np.pi * (x - np.rint(x)).astype(dtype)) for x in (turns * period, turns))
    with np.errstate(divide="ignore", invalid="ignore"):
        response = (fast**2) ** (exponent // 2) / (float(period) * plain) ** 2
    slow = turns * period < 0.5 if exponent > 2 else turns == 0
    return np.where(slow, 1.0, np.minimum(response, 1.0))


def decay_rate(response: Array) -> Array:
    """How fast the iteration converges: (1 - H)^J is exp(-J * rate), exact even for J of 2e9."""
    with np.errstate(divide="ignore"):
        return -np.log1p(-response)


def comb_gain(rate: Array, n_iterations: float, n_cascades: int = 1) -> Array:
    """Ferreira (2020), equations 5.15 and 5.16."""
    exponent = -n_iterations * rate
    # In single precision, which only filters, the smallest gains matter less than the time.
    gain = 1 - np.exp(exponent) if exponent.dtype == np.float32 else -np.expm1(exponent)
    return gain if n_cascades == 1 else gain**n_cascades
