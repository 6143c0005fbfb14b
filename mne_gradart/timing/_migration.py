"""Bring a timing of format 1, as versions 0.1 to 0.3 stored it, to format 2."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from typing import Any

# Format 1 held these facts only in the words of `sources`. They are that format's, and stay.
_GATED, _ASSUMED, _BEFORE_NAME = "unknown: the scan is gated", "assumed", "the markers "
_BY_TURNS = re.compile(r"((.*)on) \| (\2off)", re.IGNORECASE)


def from_format_1(values: Mapping[str, Any]) -> dict[str, Any]:
    # Version 0.3 brought "announced", and stopped writing names as Python literals.
    is_literal = "announced" not in values
    scans = [scan | _facts(scan.get("sources", {}), is_literal) for scan in values["scans"]]
    return {"announced": [], **values, "scans": scans, "format_version": 2}


def _facts(sources: Mapping[str, str], is_literal: bool) -> dict[str, Any]:
    quoted = sources.get("volume_onsets", "").partition(_BEFORE_NAME)[2]
    return {
        "markers": _names(quoted, is_literal) if quoted else (),
        "is_gated": sources.get("drift_ppm") == _GATED,
        "has_true_volumes": sources.get("tr") != _ASSUMED,
        "has_artefact": sources.get("slice_times") != "markers",
    }


def _names(quoted: str, is_literal: bool) -> tuple[str, ...]:
    if is_literal:
        try:
            return (ast.literal_eval(quoted),)
        except (SyntaxError, ValueError):
            pass  # edited by hand
    name = quoted[1:-1]
    return pair.group(1, 3) if (pair := _BY_TURNS.fullmatch(name)) else (name,)
