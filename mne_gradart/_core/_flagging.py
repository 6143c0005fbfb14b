"""Stretches that could not be corrected, as BAD_ annotations and warnings."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import mne

from ._mne import annotate
from ._spans import group_spans, merge_spans

_NAMED = 5  # channels or stretches in a message


class Fault(NamedTuple):
    """A stretch that the user must not trust, in seconds as in ``raw.times``."""

    label: str  # of its annotation
    cause: str  # a clause, for the warning
    start: float
    stop: float
    channel: str | None = None  # None for all


def flag_faults(raw: mne.io.BaseRaw, faults: Iterable[Fault], *, join: bool) -> list[str]:
    """Annotate the faults, and return a warning for each kind of them.

    Channels at fault for the same stretch share an annotation; with `join`, any that overlap do.
    """
    by_kind = defaultdict(list)
    for fault in faults:
        by_kind[fault.label, fault.cause].append(fault)
    warnings = []
    for (label, cause), found in by_kind.items():
        # A channel marked bad is left out of analyses anyway, and must not cost the others' epochs.
        spans = _shared([fault for fault in found if fault.channel not in raw.info["bads"]], join)
        for (start, stop), names in spans.items():
            named = [] if None in names else [name for name in raw.ch_names if name in names]
            annotate(raw, start, stop, label, named)
        channels = list(dict.fromkeys(f.channel for f in found if f.channel is not None))
        stretches = merge_spans([(fault.start, fault.stop) for fault in found])
        seconds = sum(stop - start for start, stop in stretches)
        action = f"See the {label} annotations." if spans else "These channels are marked bad."
        warnings.append(
            f"For {seconds:.3g} s in all, at {in_words(stretches)}, in "
            f"{some_of(channels) or 'all channels'}: {cause}. {action}"
        )
    return warnings


def in_words(stretches: Sequence[tuple[float, float]]) -> str:
    """The first few stretches, for a message."""
    return some_of([f"{start:.1f}–{stop:.1f} s" for start, stop in stretches])


def counted(count: int, noun: str, plural: str = "") -> str:
    """The number with its noun."""
    return f"{count:,} {noun if count == 1 else plural or f'{noun}s'}"


def some_of(items: Sequence[str]) -> str:
    """The first few, for a message."""
    more = len(items) - _NAMED
    return ", ".join(items[:_NAMED]) + (f" and {more} more" if more > 0 else "")


def _shared(faults: list[Fault], join: bool) -> dict[tuple[float, float], set[str | None]]:
    """The span of each annotation, and its channels."""
    channels = defaultdict(set)
    for fault in faults:
        channels[fault.start, fault.stop].add(fault.channel)
    spans = sorted(channels)
    if not join:
        return {span: channels[span] for span in spans}
    return {
        (start, stop): {name for member in members for name in channels[spans[member]]}
        for start, stop, members in group_spans(spans)
    }
