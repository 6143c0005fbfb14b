"""Heart rates. The code is written for an adult heart, and sees a faster one in slow motion."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._base import Signals

HeartRate: TypeAlias = tuple[float, float] | None  # the range, in beats a minute

HUMAN = (27.0, 240.0)  # the rates from 35 to 220, and a margin
WIDEST = (20.0, 750.0)
_ADULT = 80.0
FASTEST_ADULT = 167.0  # beyond this, the shapes and the refractory time of an adult no longer fit


def checked_heart_rate(value: Any) -> HeartRate:
    """The user's range, or None."""
    if value is None:
        return None
    try:
        low, high = map(float, () if isinstance(value, str) else value)
    except (TypeError, ValueError):
        low = high = np.nan
    if not WIDEST[0] <= low < high <= WIDEST[1]:
        raise ValueError(
            f"heart_rate must be the lowest and the highest rate in beats a minute, between "
            f"{WIDEST[0]:g} and {WIDEST[1]:g}, such as (300, 600) for a mouse. Got {value!r}."
        )
    return low, high


def paces(heart_rate: HeartRate) -> list[float]:
    """The factors of slow motion, rising, which between them cover the range."""
    low, high = heart_rate or HUMAN
    first = max(low / (_ADULT / 2), 1) if high > FASTEST_ADULT else 1.0
    first = min(first, max(high / _ADULT, 1))
    count = 1 + max(int(np.ceil(np.log2(high / FASTEST_ADULT / first))), 0)
    return [first * 2**doubling for doubling in range(count)]


def pace_of(interval: float) -> float:
    """The slow motion in which to correct beats that are `interval` seconds apart."""
    return 60 / interval / _ADULT if 60 / interval > HUMAN[1] else 1.0


def pace_to_track(interval: float) -> float:
    """The slow motion in which to follow them."""
    return 60 / interval / _ADULT if 60 / interval > 0.9 * FASTEST_ADULT else 1.0


def slowed(signals: Signals, pace: float) -> Signals:
    return replace(signals, rate=signals.rate / pace)
