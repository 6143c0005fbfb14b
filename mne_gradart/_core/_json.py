"""Strict JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any

_DEEPEST = 100  # levels: copying or writing a value takes a frame of the stack for each


def parse_json(text: str | bytes, *, strict: bool = True) -> Any:
    """As `json.loads`, but with a ValueError for what is nested more than 100 levels deep."""
    try:
        level = [value := json.loads(text, strict=strict)]
        for _ in range(_DEEPEST):
            lists = (x.values() if isinstance(x, dict) else x for x in level if _has_items(x))
            level = [item for items in lists for item in items if _has_items(item)]
    except RecursionError:
        level = [[]]
    if level:
        raise ValueError(f"it is nested more than {_DEEPEST} levels deep, which is the limit")
    return value


def _has_items(value: Any) -> bool:
    return isinstance(value, dict | list)


def plain(value: Any) -> Any:
    """`value` as strict JSON holds it: no NumPy types, and null for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def json_text(value: Any) -> str:
    """Strict, indented JSON in ASCII, so that no editor or code page can spoil it."""
    return json.dumps(plain(value), indent=2, allow_nan=False) + "\n"


def check_version(values: Mapping[str, Any], newest: int, what: str) -> None:
    """Refuse what a later release wrote in a format that this one does not know."""
    if values["format_version"] > newest:
        raise ValueError(
            f"{what} has format version {values['format_version']}, newer than {newest}. "
            "Upgrade mne-gradart."
        )
