"""A few measures of every run as dots, each of which names its run and leads to it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

from ._rows import Row

# For each measure its title, its unit, and whether more is better.
_MEASURES = {
    "usable_up_to_hz": ("Usable up to", "Hz", True),
    "usable_percent": ("Usable share of the scan", "%", True),
    "n_movements": ("Abrupt head movements", "in the run", False),
    "pulse_percent": ("Pulse artefact left", "% of the power at 1–30 Hz", False),
    "residual_uv": ("Activity above 30 Hz after the gradient step", "µV", False),
}


class DotPlot(NamedTuple):
    key: str
    title: str
    unit: str
    more_is_better: bool
    runs: list[Row]  # from the lowest value to the highest

    @property
    def top(self) -> float:
        return self.runs[-1][self.key] or 1

    @property
    def worst(self) -> Row:
        return self.runs[0 if self.more_is_better else -1]

    @property
    def is_level(self) -> bool:
        return self.runs[0][self.key] == self.runs[-1][self.key]


def dot_plots(rows: Sequence[Row]) -> Iterator[DotPlot]:
    for key, facts in _MEASURES.items():
        if measured := [row for row in rows if row.get(key) is not None]:
            yield DotPlot(key, *facts, sorted(measured, key=itemgetter(key)))
