"""What is known of a scan lies in its fields, also where an earlier release stored it in words."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from edits import MARKER, small, with_markers

from mne_gradart import ScannerTiming, find_scanner_timing, read_scanner_timing
from mne_gradart.timing import timing_from_markers

HERE = Path(__file__).parent
STORED = json.loads((HERE / "timings-of-0.3.json").read_text())  # written by that release
PLAIN = dict(markers=(MARKER,), is_gated=False, has_true_volumes=True, has_artefact=True)
FACTS = {
    "plain": PLAIN,
    "unmarked": PLAIN | dict(markers=()),
    "toggled": PLAIN | dict(markers=("T1_on", "T1_off")),
    "assumed": PLAIN | dict(markers=(), has_true_volumes=False),
    "markers_alone": PLAIN | dict(has_artefact=False),
    "gated": PLAIN | dict(is_gated=True),
}


def facts(timing):
    (scan,) = timing.scans
    return {name: getattr(scan, name) for name in PLAIN}


def scanned(**changes):
    return small(sfreq=1000, n_volumes=8, n_slices=6, **changes).raw


def found_anew(case):
    if case == "gated":
        return find_scanner_timing(scanned(sequence="gated", tr=1.4, gap=0.6))
    if case == "assumed":
        with pytest.warns(RuntimeWarning, match="Give tr"):
            return find_scanner_timing(scanned(gap=0, markers=None))
    raw = scanned()
    if case == "toggled":
        onsets = raw.annotations.onset
        raw = with_markers(raw, T1_on=onsets[::2], T1_off=onsets[1::2])
    if case == "unmarked":
        raw = with_markers(raw)
    return timing_from_markers(raw) if case == "markers_alone" else find_scanner_timing(raw)


@pytest.mark.parametrize("case", FACTS)
def test_a_timing_of_0_3_opens_whole(case, tmp_path):
    stored = STORED[case]
    (tmp_path / "old.json").write_text(json.dumps(stored))
    timing = read_scanner_timing(tmp_path / "old.json")
    assert facts(timing) == FACTS[case]
    now = timing.to_dict()
    assert now["scans"][0].items() >= stored["scans"][0].items()
    assert now | {"scans": stored["scans"], "format_version": 1} == stored


@pytest.mark.parametrize("case", FACTS)
def test_the_facts_are_saved_and_need_no_words(case, tmp_path):
    timing = found_anew(case)
    replace(timing, scans=(replace(timing.scans[0], sources={}),)).save(tmp_path / "new.json")
    assert facts(read_scanner_timing(tmp_path / "new.json")) == FACTS[case]


@pytest.mark.parametrize("name", [MARKER, "scanner's", "TTL\\1", "a | b"])
def test_a_markers_name_survives_every_release(name):
    oldest = json.loads((HERE / "timing-format-1.json").read_text())  # as 0.1 and 0.2 wrote it
    for stored, quoted in ((oldest, repr(name)), (STORED["plain"], f"'{name}'")):
        (scan,) = stored["scans"]
        sources = scan["sources"] | {"volume_onsets": f"signal, guided by the markers {quoted}"}
        timing = ScannerTiming.from_dict(stored | {"scans": [scan | {"sources": sources}]})
        assert facts(timing) == PLAIN | dict(markers=(name,))
    raw = scanned()
    timing = timing_from_markers(with_markers(raw, **{name: raw.annotations.onset}), event=name)
    assert timing.scans[0].markers == (name,)
