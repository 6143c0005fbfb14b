"""What a marker's name says of it."""

from __future__ import annotations

import re
from collections.abc import Sequence

_CODES = re.compile(r"R\s*128|T\s+1(_on|_off)?|V\s*1?", re.IGNORECASE)
_SCANNER = r"tr(ev)?|f?mri?|vol(ume)?s?|slices?|scan(ner|s)?"
_BESIDE = r"trig(ger)?|pulse|mark(er)?|start|onset|new|dummy|[\d\s_-]"
_SCANNER_WORDS = re.compile(rf"({_BESIDE})*({_SCANNER})({_SCANNER}|{_BESIDE})*", re.IGNORECASE)
_CLOCK = re.compile(r"(?<![a-z])sync(?![a-z])|syncstatus", re.IGNORECASE)  # may tick at the TR
_STIM_CODE = re.compile(r"(.*)=([-+.\de]+)$")


def is_scanner_name(name: str) -> bool:
    """Whether a scanner's trigger may be called so: "volume", but not "high_volume".

    The name may follow its kind, stand on either side of a code, or have a remark in brackets.
    """
    parts = (part.rpartition("/")[2] for part in re.split(r"[=()|]", name))
    return any(x.fullmatch(part.strip()) for part in parts for x in (_CODES, _SCANNER_WORDS))


def is_clock_name(name: str) -> bool:
    return bool(_CLOCK.search(name))


def called(wanted: str, names: Sequence[str], remedy: str) -> list[str]:
    """The names that the user means: in full, by stim channel or code, or without their kind."""
    found = [name for name in names if wanted in (name, *_parts(name))] or [
        name
        for name in names
        if _squeeze(wanted) in (_squeeze(name), _squeeze(name.split("/")[-1]))
    ]
    if not found:
        listed = ", ".join(map(repr, list(dict.fromkeys(names))[:20])) or "none"
        raise ValueError(
            f"The recording has no marker {wanted!r}. Its markers are: {listed}. Name one of "
            f"them, or {remedy}."
        )
    return found


def _parts(name: str) -> tuple[str, ...]:
    match = _STIM_CODE.match(name)
    return match.groups() if match else ()


def _squeeze(name: str) -> str:
    return "".join(name.lower().split())
