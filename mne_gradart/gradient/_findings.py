"""What a gradient correction has found out about its result, and the flags that say so."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import mne

from .._core import Fault, flag_faults, on_bad_channel
from ..budget import Band, ErrorBudget, on_the_limit
from ..timing import ScannerTiming
from ._responses import Loss

_PAIRS = ("movements", "lost_bands")


@dataclass(frozen=True)
class Findings:
    """What a gradient correction found out about its own result.

    Attributes
    ----------
    usable_up_to : float
        In Hz, for the median of the good EEG channels.
    limited_by : "artefact" | "filter" | None
        Whether artefact was left above that frequency or EEG removed; None if neither.
    by_channel : dict
        The same frequency for each channel.
    bad_channels : dict
        The channels that are at fault for much of the scan, each with the reason.
    movements : list of (float, float)
        The start and the end of each abrupt head movement, in seconds as in ``raw.times``.
    movement_by_volume : list of float
        For each of the timing's volumes, by how many percent movement changed the artefact.
    losses : list
        For each kind of event whose response may be partly lost: its ``name``, the ``share`` and
        the ``cause``. Printing one gives a sentence.
    lost_bands : list of (float, float)
        In Hz, the bands that the median channel lacks though it has others above them.
    weak_channels : dict
        The channels that lack one of the usual bands which the others have, each with its limit.
    slow_wave_uv : float
        From peak to peak, the slow wave of the volumes that the fit removed as artefact.
    kept_wave_uv : float
        The same for a wave that it kept, because it may be a response of the brain.
    """

    usable_up_to: float
    limited_by: str | None
    by_channel: dict[str, float]
    bad_channels: dict[str, str]
    movements: list[tuple[float, float]] = field(default_factory=list)
    movement_by_volume: list[float | None] = field(default_factory=list)
    losses: list[Loss] = field(default_factory=list)
    lost_bands: list[Band] = field(default_factory=list)
    weak_channels: dict[str, str] = field(default_factory=dict)
    slow_wave_uv: float = 0.0
    kept_wave_uv: float = 0.0
    _budget: ErrorBudget | None = field(default=None, repr=False, compare=False)  # never saved

    @property
    def lost_band(self) -> str | None:
        """A sentence on the band that cannot be used, if a user would expect to have it."""
        return on_the_limit(self.usable_up_to, self.limited_by, self.lost_bands)

    def _movements_in(self, timing: ScannerTiming) -> list[tuple[float, float]]:
        """Only in a scan does the artefact show a movement; elsewhere a discharge may pass."""
        scans = [scan.gradients for scan in timing.scans]
        return [one for one in self.movements if any(a < one[0] < b for a, b in scans)]

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values, ready for JSON."""
        values = {
            key: value
            for key, value in asdict(replace(self, _budget=None)).items()
            if key != "_budget"
        }
        return values | {key: list(map(list, getattr(self, key))) for key in _PAIRS}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Findings:
        """Rebuild the findings from what `to_dict` gave."""
        pairs = {key: list(map(tuple, values.get(key, ()))) for key in _PAIRS}
        losses = [Loss(**loss) for loss in values.get("losses", ())]
        return cls(**{**values, **pairs, "losses": losses})


def flag_result(raw: mne.io.BaseRaw, findings: Findings, faults: Sequence[Fault]) -> list[str]:
    """Mark the bad channels and annotate the faults. Return the warnings that say so."""
    bad = {name: why for name, why in findings.bad_channels.items() if name in raw.ch_names}
    raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bad]))
    warnings = [on_bad_channel(name, reason, is_marked=True) for name, reason in bad.items()]
    warnings += filter(None, [findings.lost_band, *map(str, findings.losses)])
    return warnings + flag_faults(raw, [one for one in faults if one.channel not in bad], join=True)
