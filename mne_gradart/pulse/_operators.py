"""The spatial filters that acted on a recording, as its record keeps them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._core import Array
from ._base import Operator

_DECIMALS = {"patterns": 6, "filters": 6, "freqs": 4, "gains": 4}


class SpatialOperators(NamedTuple):
    """One for each stretch in which a filter acted. `channels` are those that it reads."""

    channels: tuple[str, ...] = ()
    stretches: tuple[Operator, ...] = ()

    def taken(self, freq: float, start: float, stop: float) -> Array:
        """The matrix of what is taken at `freq`, on average from `start` to `stop`."""
        total = np.zeros((len(self.channels),) * 2)
        for one in self.stretches:
            share = max(min(one.stop, stop) - max(one.start, start), 0) / (stop - start)
            gains = [np.interp(freq, one.freqs, column, right=0) for column in one.gains.T]
            total += share * one.patterns.T * gains @ one.filters
        return total

    def errors(self, n_hertz: int) -> Array:
        """By channel and hertz in V², the artefact that the gains leave and the EEG they take."""
        errors = np.zeros((2, len(self.channels), n_hertz))
        for one in self.stretches:
            is_in = np.round(one.freqs)[:, None] == np.arange(n_hertz)
            error = one.gains * (1 - one.gains) * one.powers / len(self.stretches)
            for whole, share in zip(errors, (1 - one.gains, one.gains), strict=True):
                whole += one.patterns.T**2 @ (share * error).T @ is_in
        return errors

    def to_dict(self) -> dict[str, Any]:
        stretches = [
            {"start": float(one.start), "stop": float(one.stop)}
            | {key: getattr(one, key).round(n).tolist() for key, n in _DECIMALS.items()}
            for one in self.stretches
        ]
        return {"channels": list(self.channels), "stretches": stretches}

    @classmethod
    def from_dict(cls, values: Mapping[str, Sequence[Any]]) -> SpatialOperators:
        stretches = (
            Operator(**one | {key: np.array(one[key]) for key in _DECIMALS})
            for one in values.get("stretches", ())
        )
        return cls(tuple(values.get("channels", ())), tuple(stretches))
