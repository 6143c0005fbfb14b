"""What the steps did, gathered over channels and scans from their records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._core import Chosen, Step
from ..gradient import GradientRecord, record_keys


@dataclass(frozen=True)
class Account:
    """One step of the gradient correction."""

    step: Step
    n_channels: int
    acted: list[list[Chosen]]  # for each channel that it changed, its choices in each such scan

    @property
    def n_acted(self) -> int:
        return len(self.acted)

    @property
    def values(self) -> dict[str, Any]:
        """The parameters as they took effect: a value, or the least and the greatest."""
        given = self.step.to_dict()["parameters"]
        used = {key: self._numbers(key) for key in given}
        was_chosen = {key for scans in self.acted for chosen in scans for key in chosen}
        return given | {key: value_range(used[key]) for key in used if key in was_chosen}

    def n_using(self, key: str) -> int:
        """The number of channels in which the step recorded a value for `key`."""
        return sum(any(chosen.get(key) for chosen in scans) for scans in self.acted)

    def _numbers(self, key: str) -> list[Any]:
        found = (chosen.get(key) for scans in self.acted for chosen in scans)
        return [
            value for values in found if values is not None for value in np.ravel(values).tolist()
        ]


def value_range(numbers: Sequence[Any]) -> Any:
    """None, the one value, or the least and the greatest."""
    distinct = sorted(set(numbers))
    return (
        None if not distinct else distinct[0] if len(distinct) == 1 else [distinct[0], distinct[-1]]
    )


def accounts(records: Sequence[GradientRecord]) -> list[Account]:
    """The method and then each cleanup, over records that have the same steps."""
    steps = records[0].method, *records[0].cleanup
    channels = [
        [scan[name] for scan in record.chosen] for record in records for name in record.channels
    ]
    found = []
    for step, key in zip(steps, record_keys(steps), strict=True):
        acted = [
            [one[key] for one in scans if key in one and step.acted(one[key])] for scans in channels
        ]
        found.append(Account(step, len(channels), [scans for scans in acted if scans]))
    return found


def n_fitted(records: Sequence[GradientRecord]) -> int:
    """The number of channels that had an artefact to fit: a flat one has none."""
    return sum(
        any(scan[name] for scan in record.chosen) for record in records for name in record.channels
    )


def n_with_own_movement(records: Sequence[GradientRecord]) -> int:
    """The number of channels whose own modulation was fitted. Version 0.3 had it in its method."""
    return sum(
        any(step.get("n_own_courses") for scan in record.chosen for step in scan[name].values())
        for record in records
        for name in record.channels
    )


def n_movement_signals(records: Sequence[GradientRecord]) -> Any:
    """The `value_range` of the number of movement signals, over scans."""
    chosen: list[Mapping[str, Any]] = [
        steps.get("prefit") or steps.get("adaptive") or {}
        for record in records
        for scan in record.chosen
        for steps in scan.values()
        if steps
    ]
    return value_range([one.get("n_courses", 0) for one in chosen]) or 0
