"""Whether a corrected recording can be used, in which band, and where not."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .._core import some_of
from ..budget import bands_in_words

Grade = Literal["good", "check", "unusable"]
GRADES: tuple[Grade, ...] = ("good", "check", "unusable")
_PAIRS = ("spoilt", "movements", "lost_bands")


@dataclass(frozen=True, repr=False)
class Verdict:
    """Whether a corrected recording can be used. ``print(verdict)`` gives one line.

    Attributes
    ----------
    grade : "good" | "check" | "unusable"
        ``"unusable"`` if less than half of the scan is usable, or the band ends below 13 Hz.
        ``"check"`` if anything limits the usual analyses; `reasons` then says what.
    usable_up_to : float
        Up to this frequency in Hz, at most 500, the error stays well under the EEG in the median
        channel. Artefact that is left and EEG that was removed both count as error.
    usable_percent : float
        The share of the scanning time that is neither spoilt nor annotated as bad in any good EEG
        channel. Time in which the scanner ran and no EEG was recorded counts as spoilt.
    bad_channels : list of str
        The channels that are at fault for much of the scan, and those marked as bad beforehand.
    reasons : list of str
        The grounds for the grade, in plain words.
    spoilt : list of (float, float)
        The stretches that are not usable, in seconds as in ``raw.times``.
    movements : list of (float, float)
        The abrupt head movements, likewise.
    still_in : list of str
        What the EEG still holds much of: ``"the pulse artefact"``.
    lost_bands : list of (float, float)
        In Hz, the bands that are not usable though others above them are. The pulse artefact
        counts here, as it spoils the lowest.
    by_channel : dict
        For each channel, the frequency up to which it is usable. Their median is `usable_up_to`.
    lost_responses : dict
        For each event whose brain response may be partly lost, that share.
    pulse_share : float | None
        The share of the power at 1–30 Hz that is pulse artefact, if that was measured.
    covers : "scan" | "recording"
        The time that was judged: the scans, or all of a recording without any.
    """

    grade: Grade
    usable_up_to: float
    usable_percent: float
    bad_channels: list[str]
    reasons: list[str]
    spoilt: list[tuple[float, float]] = field(default_factory=list)
    movements: list[tuple[float, float]] = field(default_factory=list)
    still_in: list[str] = field(default_factory=list)
    lost_bands: list[tuple[float, float]] = field(default_factory=list)
    by_channel: dict[str, float] = field(default_factory=dict)
    lost_responses: dict[str, float] = field(default_factory=dict)
    pulse_share: float | None = None
    covers: str = "scan"

    @property
    def usable(self) -> str:
        """The band, the time and the channels that can be used, as a phrase."""
        # What is still in, and spoils all of the band, is told before it.
        top = self.usable_up_to
        holes = [x for x in self.lost_bands if x[0] < top and (x[1] < top or not self.still_in)]
        usable = (
            f"usable up to {self.usable_up_to:g} Hz"
            + (f", except at {bands_in_words(holes)}," if holes else "")
            + f" in {np.floor(self.usable_percent):.0f}% of the {self.covers}"
        )
        return f"{usable}, without {some_of(self.bad_channels)}" if self.bad_channels else usable

    @property
    def headline(self) -> str:
        """One sentence without the grade. It begins with anything that `usable` leaves out."""
        provisos = [f"{what} is still in" for what in self.still_in]
        if self.lost_responses:
            names = some_of(list(map(repr, self.lost_responses)))
            provisos.append(f"some of the response to {names} may be lost")
        opening = f"{' and '.join(provisos)}; otherwise " if provisos else ""
        return f"{opening}{self.usable}."

    def with_doubts(self, reasons: Sequence[str]) -> Verdict:
        """The same with further reasons, which leave it at best ``"check"``."""
        grade = "check" if self.grade == "good" else self.grade
        return replace(self, grade=grade, reasons=[*reasons, *self.reasons])

    def to_dict(self) -> dict[str, Any]:
        """The verdict as plain values, ready for JSON."""
        return asdict(self) | {key: list(map(list, getattr(self, key))) for key in _PAIRS}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Verdict:
        """Rebuild the verdict from what `to_dict` gave, in this release or an earlier one."""
        return cls(**{**values, **{key: list(map(tuple, values.get(key, ()))) for key in _PAIRS}})

    def __str__(self) -> str:
        return " ".join([f"{self.grade}: {self.headline}", *self.reasons])

    def __repr__(self) -> str:
        return f"<Verdict | {self}>"
