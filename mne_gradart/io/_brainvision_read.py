"""Read BrainVision files: the header is checked and mended here, the samples are read by MNE."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path

import mne

from .._core import (
    BODY_TYPES,
    TRIGGER_NAMES,
    UNKNOWN,
    channel_kind,
    encoding_of,
    is_bad,
    original_unit,
    set_original_units,
    voltage_unit,
)
from ._brainvision_ascii import read_ascii
from ._checks import (
    MAX_MARKERS,
    BadFileError,
    check_companion,
    check_count,
    check_size,
    find_companion,
    warn,
)
from ._markers import Marker, add_markers
from ._samples import InMemory, RawSamples
from ._types import restore_types

MAX_HEADER_BYTES, MAX_MARKER_BYTES = 4_000_000, 100_000_000
HEADER_LINE = "Brain Vision Data Exchange Header File Version 1.0"
MARKER_LINE = "Brain Vision Data Exchange Marker File, Version 1.0"
PLAIN_TYPE, BAD_TYPE = "Annotation", "Bad Interval"  # for names that come without a type

Sections = dict[str, dict[str, str]]
_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}
# MNE ignores most of these settings, and would return noise for any other value.
_SUPPORTED = {
    ("Common Infos", "DataType"): ("TIMEDOMAIN",),
    ("Common Infos", "SegmentationType"): ("NOTSEGMENTED", "MANUAL"),
    ("Binary Infos", "BinaryFormat"): tuple(_SAMPLE_BYTES),
    ("Binary Infos", "UseBigEndianOrder"): ("NO",),
    ("Binary Infos", "DataOffset"): ("0",),
    ("Binary Infos", "ChannelOffset"): ("0",),
    ("Binary Infos", "SegmentHeaderSize"): ("0",),
    ("Binary Infos", "TrailerSize"): ("0",),
}
_KEYWORDS = {"dataformat", "dataorientation", *(key.lower() for _, key in _SUPPORTED)}
_CODE_PAGES = ("cp932", "gbk", "cp949", "cp950")
_STATED_TYPE = r"(?m)^Type of channel (\d+): (\w+)$"
_SECTIONS = ("Common Infos", "Binary Infos", "ASCII Infos", "Channel Infos", "Coordinates")


def brainvision_files(path: Path) -> list[Path]:
    """The header, the data file and, if there is one, the marker file."""
    return [path, *_companions(path, _parse_header(path)[0]).values()]


def amplifier_setup(path: Path) -> tuple[dict[str, str], str]:
    """Each channel's reference by its name, both as the header spells them, and the comment."""
    header, comment = _parse_header(path)
    lines = (f"{line},".split(",") for line in header["Channel Infos"].values())
    return {fields[0]: fields[1] for fields in lines}, re.sub(
        _STATED_TYPE + r"\n?", "", comment
    ).strip("\n")


def read_brainvision(path: Path) -> mne.io.BaseRaw:
    """Open a .vhdr file."""
    header, comment = _parse_header(path)
    common = header["Common Infos"]
    interval = _number(path, common, "SamplingInterval")
    n_channels = _number(path, common, "NumberOfChannels")
    check_size(path, n_channels, 1e6 / interval if interval else float("inf"))
    _check_layout(path, header, int(n_channels))
    files = _companions(path, header)
    for key, file in files.items():
        check_companion(path, common.get(key.lower(), ""), file)
    _check_length(path, header, files["DataFile"])

    common.update(samplinginterval=repr(interval), datafile=str(files["DataFile"].absolute()))
    units = _take_units(header["Channel Infos"])
    try:
        raw = _open_with_mne(header, comment)
    except (AssertionError, IndexError, ValueError):
        # MNE reads the amplifier's filters from the comment, and fails if it is out of date.
        raw = _open_with_mne(header, "")
    if common.get("dataformat") == "ASCII":
        by_channel = common.get("dataorientation") == "VECTORIZED"
        samples = read_ascii(files["DataFile"], header["ASCII Infos"], len(units), by_channel)
        raw = RawSamples(raw.info, files["DataFile"], InMemory(samples), len(samples), units)
    set_original_units(raw, dict(zip(raw.ch_names, units, strict=True)))
    _restore_types(raw, comment, path)
    if "MarkerFile" in files:
        markers, date = _read_markers(files["MarkerFile"], raw, _legacy_encoding(path))
        raw.set_meas_date(date)
        add_markers(raw, markers, files["MarkerFile"])
    return raw


def _restore_types(raw: mne.io.BaseRaw, comment: str, path: Path) -> None:
    """Where the header has positions, MNE makes misc of every channel without one."""
    numbered = dict(re.findall(_STATED_TYPE, comment))
    stated = {name: numbered.get(str(k), "") for k, name in enumerate(raw.ch_names, 1)}
    misc = [raw.ch_names[index] for index in mne.pick_types(raw.info, misc=True)]
    unplaced = {
        name: stated[name] or channel_kind(name)
        for name in misc
        if voltage_unit(original_unit(raw, name))
    }
    types = {name: kind for name, kind in unplaced.items() if kind in BODY_TYPES}
    types |= {name: "stim" for name in misc if name.lower() in TRIGGER_NAMES}
    raw.set_channel_types(types, on_unit_change="ignore")
    restore_types(raw, stated)
    if unknown := [name for name, kind in unplaced.items() if kind == "eeg"]:
        warn(
            f"{path.name} gives no position for {', '.join(unknown)}, so their type is misc. If "
            "they are EEG, set their type, as with --channel-type NAME=eeg."
        )


def marker_name(kind: str, description: str) -> str:
    """A marker's name: ``Type/Description`` as in MNE, unless the type only fills the field."""
    if kind == PLAIN_TYPE or (kind == BAD_TYPE and is_bad(description)):
        return description
    return f"{kind}/{description}"


def _take_units(channels: dict[str, str]) -> list[str]:
    """Each channel's unit. Voltages are spelt, in place, in the one way that MNE scales."""
    units = []
    for key in (f"ch{number + 1}" for number in range(len(channels))):
        fields = [*channels[key].split(","), "", "", ""][:4]
        is_trigger = fields[0].strip().lower() in TRIGGER_NAMES  # whose codes must not be scaled
        unit = UNKNOWN if is_trigger else fields[3].strip()
        if (standard := voltage_unit(unit)) or is_trigger:
            channels[key] = ",".join([*fields[:3], standard or unit])
        units.append(standard or unit or "µV")
    return units


def _legacy_encoding(header: Path) -> str:
    """The code page that spells the header's microvolts. No detector finds it from a few names."""
    with header.open("rb") as file:
        content = file.read(MAX_HEADER_BYTES)
    return next((name for name in _CODE_PAGES if "\u03bcV".encode(name) in content), "cp1252")


def _lines(path: Path, limit: int, legacy: str) -> list[str]:
    """The lines of a header or marker file, in whichever encoding an editor left it."""
    check_count(path, path.stat().st_size, "bytes", limit)
    content = path.read_bytes()
    text = content.decode(encoding_of(content, legacy), errors="replace")
    return re.split(r"\r\n|\r|\n", text)


def _parse_header(path: Path) -> tuple[Sections, str]:
    """The settings by section, with keys in lower case, and the free text that follows them."""
    lines = [line.strip() for line in _lines(path, MAX_HEADER_BYTES, _legacy_encoding(path))]
    end = lines.index("[Comment]") if "[Comment]" in lines else len(lines)
    header: Sections = {name: {} for name in _SECTIONS}
    by_title = {f"[{name.lower()}]": settings for name, settings in header.items()}
    section: dict[str, str] = {}
    for line in lines[:end]:
        if line.startswith("["):
            section = by_title.get(line.lower(), {})
        elif "=" in line and not line.startswith(";"):
            key, value = (part.strip() for part in line.split("=", 1))
            section[key.lower()] = value.upper() if key.lower() in _KEYWORDS else value
    if not header["Common Infos"]:
        raise BadFileError(f"{path} is no BrainVision header: it has no [Common Infos] section.")
    return header, "\n".join(lines[end + 1 :])


def _number(path: Path, settings: dict[str, str], key: str) -> float:
    try:
        return float(settings[key.lower()].replace(",", "."))
    except (KeyError, ValueError):
        raise BadFileError(
            f"{path} must give a number for {key}, got {settings.get(key.lower())!r}. "
            "Mend that line, or export the recording again."
        ) from None


def _companions(path: Path, header: Sections) -> dict[str, Path]:
    common = header["Common Infos"]
    files = {"DataFile": find_companion(path, common.get("datafile", ""), (".eeg", ".dat"))}
    markers = find_companion(path, common.get("markerfile", ""), (".vmrk",))
    if os.path.lexists(markers):
        files["MarkerFile"] = markers
    elif common.get("markerfile"):
        raise FileNotFoundError(
            f"{path} needs {markers.name!r}, which is not in its folder. Put it there or, if the "
            "markers are lost, delete the header's MarkerFile line."
        )
    return files


def _check_layout(path: Path, header: Sections, n_channels: int) -> None:
    for (section, key), supported in _SUPPORTED.items():
        value = header[section].get(key.lower(), supported[0])
        if value not in supported:
            raise BadFileError(
                f"{path} has {key}={value}, which cannot be read. Export the continuous "
                f"recording again, with {key}={supported[0]}."
            )
    if set(header["Channel Infos"]) != {f"ch{number + 1}" for number in range(n_channels)}:
        raise BadFileError(
            f"{path} claims {n_channels} channels, but [Channel Infos] does not list Ch1 to "
            f"Ch{n_channels}: it has {len(header['Channel Infos'])} lines. Mend the header."
        )


def _check_length(path: Path, header: Sections, data: Path) -> None:
    """Compare the size of a binary data file with what the header says."""
    common, n_channels = header["Common Infos"], len(header["Channel Infos"])
    if common.get("dataformat") != "BINARY":
        return
    frame = n_channels * _SAMPLE_BYTES[header["Binary Infos"].get("binaryformat", "INT_16")]
    n_times, extra = divmod(data.stat().st_size, frame)
    claimed = _number(path, common, "DataPoints") if "datapoints" in common else 0
    by_channel = common.get("dataorientation") == "VECTORIZED"
    if not n_times or claimed > n_times or (by_channel and (extra or 0 < claimed < n_times)):
        claim = f"{claimed:,.0f}" if claimed else "whole samples"
        raise BadFileError(
            f"{data} holds {n_times:,} samples per channel and {extra} bytes more, but "
            f"{path.name} claims {claim}. Copy or export the recording again."
        )
    if extra:
        warn(
            f"{data.name} ends in the middle of a sample. Check that it is complete, and that "
            f"it has {n_channels} channels."
        )
    common["datapoints"] = str(n_times)


def _open_with_mne(header: Sections, comment: str) -> mne.io.BaseRaw:
    """Give MNE a clean copy of the header, which it needs only while it opens the data file."""
    header = {**header, "Common Infos": {**header["Common Infos"], "markerfile": "none.vmrk"}}
    header["Common Infos"].pop("codepage", None)
    with tempfile.TemporaryDirectory(prefix="gradart-") as folder:
        clean = Path(folder, "header.vhdr")
        if header["Common Infos"].get("dataformat") == "ASCII":  # MNE gives only the channels
            stub = clean.with_suffix(".eeg")
            stub.write_bytes(bytes(2 * len(header["Channel Infos"])))
            layout = {"dataformat": "BINARY", "datapoints": "1", "datafile": str(stub)}
            header["Common Infos"] |= layout
            header["Binary Infos"] = {"binaryformat": "INT_16"}
        lines = [HEADER_LINE]
        for section, settings in header.items():
            lines += [f"[{section}]"] * bool(settings)
            lines += [f"{key}={value}" for key, value in settings.items()]
        clean.write_text("\n".join([*lines, "[Comment]", comment]), encoding="utf-8")
        clean.with_name("none.vmrk").write_text(MARKER_LINE, encoding="utf-8")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Not setting position")  # of a trigger or a belt
            warnings.filterwarnings("ignore", "No coordinate information")  # see _restore_types
            return mne.io.read_raw_brainvision(clean, verbose="warning")


def _read_markers(
    path: Path, raw: mne.io.BaseRaw, legacy: str
) -> tuple[list[Marker], datetime | None]:
    """The markers with their channels, which MNE drops, and the date of the first sample."""
    lines, ch_names = _lines(path, MAX_MARKER_BYTES, legacy), raw.ch_names
    entries = [found[1] for line in lines if (found := re.match(r"(?i)\s*Mk\d+\s*=(.*)", line))]
    check_count(path, len(entries), "markers", MAX_MARKERS, least=0)
    markers, date = [], None
    for entry in entries:
        kind, description, position, size, channel, stamp, *_ = (entry + ",,,,,").split(",")
        try:
            sample, length, number = (
                int(position) - 1,
                int(size.strip() or 0),
                int(channel.strip() or 0),
            )
        except ValueError:
            raise BadFileError(
                f"{path} has a marker that cannot be read: {entry[:80]!r}. It must be type, "
                "description, position, size and channel, with \\1 for a comma in a name."
            ) from None
        if kind == "New Segment":
            if date is None and (stamped := _parse_date(stamp)):
                date = stamped - timedelta(seconds=max(sample, 0) / raw.info["sfreq"])
            if sample <= 0:
                continue
        name = marker_name(kind.replace(r"\1", ","), description.replace(r"\1", ","))
        channels = (ch_names[number - 1],) if 0 < number <= len(ch_names) else ()
        markers.append(Marker(sample, length, name, channels))
    return markers, date


def _parse_date(stamp: str) -> datetime | None:
    try:
        return datetime.strptime(stamp.strip(), "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
    except ValueError:
        return None
