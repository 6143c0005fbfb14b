"""Whether a result still answers to its input and to the settings."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from packaging.version import Version

from ..pipeline import Settings

RESULTS_LAST_CHANGED = Version("0.4.0")


def is_superseded(provenance: Mapping[str, Any]) -> bool:
    """Whether results have changed since the version that made this one."""
    return Version(provenance["software"]["mne-gradart"]) < RESULTS_LAST_CHANGED


def why_changed(
    stored: Mapping[str, Any], inputs: Sequence[Mapping[str, Any]], settings: Settings
) -> str | None:
    """Why the `stored` provenance is not that of these `inputs` and `settings`, if it is not."""
    if is_superseded(stored):
        return f"results have changed since version {stored['software']['mne-gradart']}"
    if stored["inputs"] != inputs:
        return "the input changed"
    try:
        before = Settings.from_dict(stored["settings"])
    except ValueError:
        return "the settings changed"
    return (
        f"the settings changed ({_differences(before, settings)})" if before != settings else None
    )


def _differences(before: Settings, now: Settings) -> str:
    def shown(value: Any, other: Any) -> str:
        """A step by its name, unless only its parameters differ."""
        if isinstance(value, dict) and "name" in value:
            is_same = isinstance(other, dict) and other["name"] == value["name"]
            return json.dumps(value["parameters"]) if is_same else value["name"]
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return ", ".join(f"{step['name']} {json.dumps(step['parameters'])}" for step in value)
        return str(value or "none")

    old, new = before.to_dict(), now.to_dict()
    return "; ".join(
        f"{key} from {shown(old[key], new[key])} to {shown(new[key], old[key])}"
        for key in new
        if old[key] != new[key]
    )
