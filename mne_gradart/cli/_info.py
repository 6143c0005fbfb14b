"""``gradart info``: what a recording holds, and when the scanner ran."""

from __future__ import annotations

import argparse
from collections import Counter

import mne

from .._commands import Exit, failing_as
from ..io import read_recording
from ..timing import find_scanner_timing

_MARKERS_LISTED = 20


def info(args: argparse.Namespace) -> None:
    """Print the recording's description, even if it then turns out to have no timing."""
    with failing_as(file_error=Exit.NO_INPUT):
        raw = read_recording(args.input)
        if not args.json:
            print(f"{args.input}\n{_describe(raw)}", flush=True)
        timing = find_scanner_timing(raw, event=args.event, tr=args.tr)
    print(timing.to_json() if args.json else timing)


def _describe(raw: mne.io.BaseRaw) -> str:
    sfreq = raw.info["sfreq"]
    types = ", ".join(f"{n} {kind}" for kind, n in Counter(raw.get_channel_types()).items())
    counts = Counter(map(str, raw.annotations.description))
    markers = [f"{name!r} ({n})" for name, n in counts.most_common(_MARKERS_LISTED)]
    if len(counts) > _MARKERS_LISTED:
        markers.append(f"and {len(counts) - _MARKERS_LISTED} other names")
    return (
        f"  {raw.n_times / sfreq:.3f} s at {sfreq:g} Hz\n"
        f"  channels: {types}\n"
        f"  markers: {', '.join(markers) or 'none'}"
    )
