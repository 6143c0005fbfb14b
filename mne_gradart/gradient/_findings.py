"""From the channels' errors to what a user must know: the band, the seconds and the channels."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import mne
import numpy as np

from .._core import Array, Fault, flag_faults, true_runs
from ..faults import CAUSES, KINDS, as_faults
from ..timing import ScannerTiming
from ._bands import Band, averaging_width, bands_in_words, lost_bands, upper_limit
from ._error import HOP, SPOILT, Error
from ._responses import Loss

_SPOILT_ALONE = 1.0  # of the EEG's power: one channel's estimate is rougher than the median's
LEAST_HZ = 13.0  # without the alpha band, no usual analysis is left
_SHARED = 0.25  # of the EEG's power, in the median channel
_WEAKER = 0.8  # of the median channel's band, or of the usual one
_MUCH_OF_THE_RUN = 0.25  # of its seconds
# Hz. A band that is lost below them is worth a warning; EEG is often filtered away on purpose.
_EXPECTED = {"artefact": 70, "filter": 45}
_AS_CAUSE = {"residual": 1, "shifted": 100}  # what clips, is missing or slips spoils much else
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
    # Never saved: by channel and hertz, the artefact left and the EEG taken, over the EEG.
    _shares: Mapping[str, Array] = field(default_factory=dict, repr=False, compare=False)

    @property
    def lost_band(self) -> str | None:
        """A sentence on the band that cannot be used, if a user would expect to have it."""
        if self.limited_by is None or self.usable_up_to >= _EXPECTED[self.limited_by]:
            return None
        cause = (
            "artefact is left" if self.limited_by == "artefact" else "the correction removed EEG"
        )
        if not self.usable_up_to:
            return f"No frequency band is usable: {cause} throughout. Check the scanner's timing."
        if self.lost_bands and self.lost_bands[-1][0] == self.usable_up_to:
            return (
                f"At {bands_in_words(self.lost_bands[-1:])}, {cause} throughout the scan, so that "
                "band is not usable. The band above it is."
            )
        return (
            f"Above {self.usable_up_to:g} Hz, {cause} throughout the scan, so that band is not "
            "usable. Keep your analysis below it."
        )

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values, ready for JSON."""
        values = {key: value for key, value in asdict(self).items() if key != "_shares"}
        return values | {key: list(map(list, getattr(self, key))) for key in _PAIRS}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Findings:
        """Rebuild the findings from what `to_dict` gave."""
        pairs = {key: list(map(tuple, values.get(key, ()))) for key in _PAIRS}
        losses = [Loss(**loss) for loss in values.get("losses", ())]
        return cls(**{**values, **pairs, "losses": losses})


def spoilt_seconds(
    errors: Mapping[str, Error], judges: Sequence[str], span: slice, sfreq: float
) -> list[Fault]:
    """Where the median of the `judges`, or any one channel by far, has too large an error."""
    shares = {name: np.nan_to_num(error.by_window) for name, error in errors.items()}
    voting = [shares[name] for name in judges if name in shares]
    votes = np.sum(np.array(voting) > SPOILT, axis=0)
    in_most = (votes >= len(voting) / 2) & (len(voting) > 2) | (votes == max(len(voting), 1))
    hop, faults = round(HOP * sfreq), []
    for name, share in shares.items():
        runs = true_runs((share > _SPOILT_ALONE) | (in_most & (share > SPOILT)), bridge=1)
        samples = np.clip((runs - 0.5) * hop, 0, span.stop - span.start)
        faults += as_faults({"residual": samples}, span.start, sfreq, name)
    return faults


def faulty_channels(
    faults: Sequence[Fault], judges: Sequence[str], timing: ScannerTiming
) -> dict[str, str]:
    """Those at fault in many of the seconds in which most `judges` are not, with the reason."""
    scanned = np.zeros(int(timing.n_times / timing.sfreq) + 1, bool)
    for scan in timing.scans:
        scanned[int(scan.start) : int(np.ceil(scan.stop))] = True
    touched: dict[str, Array] = defaultdict(lambda: np.zeros_like(scanned))
    kinds: dict[str, Counter[str]] = defaultdict(Counter)
    for fault in faults:
        if fault.channel is not None:
            seconds = slice(int(fault.start), int(np.ceil(fault.stop)))
            touched[fault.channel][seconds] = True
            kinds[fault.channel][KINDS[fault.label]] += seconds.stop - seconds.start
    shared = np.sum([touched[name] for name in judges], axis=0) > len(judges) / 2
    reasons = {}
    for name, counts in kinds.items():
        if np.mean((touched[name] & ~shared)[scanned]) > _MUCH_OF_THE_RUN:
            kind = max(counts, key=lambda kind: counts[kind] * _AS_CAUSE.get(kind, 3))
            reasons[name] = (
                f"in {np.mean(touched[name][scanned]):.0%} of the seconds, {CAUSES[kind]}"
            )
    return reasons


def judge_band(
    errors: Sequence[Mapping[str, Error]],
    judges: Sequence[str],
    bad_channels: dict[str, str],
    timing: ScannerTiming,
) -> Findings:
    """`errors` has an item for each scan."""
    shares = {}
    for name in dict.fromkeys(name for scan in errors for name in scan):
        parts = [(e.eeg, e.left, e.taken) for scan in errors if (e := scan.get(name))]
        eeg, left, taken = np.sum(parts, axis=0)
        shares[name] = np.array([left, taken]) / eeg
    return _judge_shares(shares, judges, bad_channels, timing)


def after_a_filter(
    findings: Findings, effects: Mapping[str, Array], judges: Sequence[str], timing: ScannerTiming
) -> Findings:
    """The bands judged again, after a later step.

    `effects` has, by channel and hertz, the shares of the power that it left and of the EEG that
    it took.
    """
    shares = {name: one.copy() for name, one in findings._shares.items()}
    for name in effects.keys() & shares.keys():
        count = min(effects[name].shape[1], shares[name].shape[1])
        (remaining, lost), (left, taken) = effects[name][:, :count], shares[name][:, :count]
        left[:] = np.clip((1 + left) * remaining - 1, 0, left)
        taken += lost
    new = _judge_shares(shares, judges, findings.bad_channels, timing)
    renewed = ("usable_up_to", "limited_by", "by_channel", "lost_bands", "weak_channels")
    return replace(findings, **{key: getattr(new, key) for key in renewed}) if shares else findings


def _judge_shares(
    shares: Mapping[str, Array],
    judges: Sequence[str],
    bad_channels: dict[str, str],
    timing: ScannerTiming,
) -> Findings:
    width = averaging_width(timing)
    by_channel = {name: upper_limit(share.sum(axis=0), width) for name, share in shares.items()}
    voting = [shares[name] for name in judges if name in shares and name not in bad_channels]
    if not voting:
        return Findings(0.0, "artefact", by_channel, bad_channels)
    total = np.median(np.sum(voting, axis=1), axis=0)
    limit = upper_limit(total, width)
    left, taken = np.minimum(np.median(voting, axis=0), 1)[:, int(limit) :][:, :width].sum(axis=1)
    cause = None if limit == total.size - 1 else "artefact" if left > taken else "filter"
    # A steady residual passes for that channel's EEG in each second, but shows in its spectrum.
    lost = {
        name: f"throughout the scan, {CAUSES['residual']}"
        for name in judges
        if by_channel.get(name, np.inf) < LEAST_HZ and limit >= max(_EXPECTED.values())
    }
    # What all channels lack is told once.
    own = {
        name: lost_bands(shares[name].sum(axis=0) * (total < _SHARED), by_channel[name])
        for name in judges
        if name in shares and name not in lost | bad_channels
    }
    return Findings(
        limit,
        cause,
        by_channel,
        lost | bad_channels,
        lost_bands=lost_bands(total, limit),
        weak_channels=_weak_channels(own, by_channel, limit),
        _shares=shares,
    )


def _weak_channels(
    lost: Mapping[str, list[Band]], limits: Mapping[str, float], shared_limit: float
) -> dict[str, str]:
    """Those that lack some of the usual bands, where the others have them."""
    weak, top = {}, _WEAKER * min(_EXPECTED["artefact"], shared_limit)
    for name, bands in lost.items():
        if bands := [(low, high) for low, high in bands if low < top]:
            weak[name] = f"not usable at {bands_in_words(bands)}"
        elif limits[name] < top:
            weak[name] = f"usable only up to {limits[name]:g} Hz"
    return weak


def flag_result(raw: mne.io.BaseRaw, findings: Findings, faults: Sequence[Fault]) -> list[str]:
    """Mark the bad channels and annotate the faults. Return the warnings that say so."""
    bad = {name: why for name, why in findings.bad_channels.items() if name in raw.ch_names}
    raw.info["bads"] = list(dict.fromkeys([*raw.info["bads"], *bad]))
    warnings = [
        f"{name} is marked as a bad channel: {reason}. Leave it out, or interpolate it."
        for name, reason in bad.items()
    ]
    warnings += filter(None, [findings.lost_band, *map(str, findings.losses)])
    return warnings + flag_faults(raw, [one for one in faults if one.channel not in bad], join=True)
