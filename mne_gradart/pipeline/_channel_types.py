"""Each channel's type, from its unit, its name, a sidecar and the user's word together."""

from __future__ import annotations

from collections.abc import Mapping

import mne

from .._core import (
    BODY_TYPES,
    BRAIN_TYPES,
    UNKNOWN,
    VAGUE_TYPES,
    channel_kind,
    is_other_unit,
    other_unit,
    relabel,
    set_channel_roles,
    voltage_unit,
)


def settle_channel_types(
    raw: mne.io.BaseRaw,
    given: Mapping[str, str] | None = None,
    *,
    listed_types: Mapping[str, str] | None = None,
    listed_units: Mapping[str, str] | None = None,
) -> None:
    """Set the channel types of a recording in place, and warn where the evidence disagrees.

    A unit that is no voltage makes a channel misc. Otherwise a name such as ``EOG_HL`` or ``EKG``
    decides for a channel that is typed EEG or misc, as converters type all channels so.

    Parameters
    ----------
    raw : mne.io.Raw
        The recording, as read.
    given : dict | None
        MNE's types by channel name. They win over all else.
    listed_types, listed_units : dict | None
        What a sidecar says, by channel name. It wins over the recording's own types.
    """
    given, listed_types, listed_units = given or {}, listed_types or {}, listed_units or {}
    check_named(raw, given)
    types, conflicts = {}, []
    for name, kind in zip(raw.ch_names, raw.get_channel_types(), strict=True):
        kind = types[name] = given.get(name) or listed_types.get(name, kind)
        unit, listed = other_unit(raw, name), listed_units.get(name, UNKNOWN)
        if name in given or kind == "stim":
            continue
        if unit and voltage_unit(listed):
            conflicts.append(f"{name} is in {unit} by the recording, and not in {listed}")
        elif not unit and is_other_unit(listed):
            relabel(raw, name, unit := listed)
        if unit and kind in (*BRAIN_TYPES, *BODY_TYPES):
            types[name] = "misc"
            conflicts.append(f"{name} is in {unit}, so it is MISC and not {kind.upper()}")
        elif not unit and kind in VAGUE_TYPES:
            types[name] = _type_by_name(name, kind)
            if listed_types.get(name) in BRAIN_TYPES and types[name] != kind:
                named = types[name].upper()
                conflicts.append(f"{name} is {named} by its name, and not {kind.upper()}")
    set_channel_roles(raw, types, raw.info["bads"])
    if conflicts:
        mne.utils.warn(
            f"The channels' units, names and types disagree: {'; '.join(conflicts)}. If that is "
            "wrong, give the type with --channel-type NAME=TYPE."
        )


def check_named(raw: mne.io.BaseRaw, given: Mapping[str, str]) -> None:
    if absent := [name for name in given if name not in raw.ch_names]:
        raise ValueError(
            f"A type is given for {absent[0]!r}, which is no channel. Choose from: "
            f"{', '.join(raw.ch_names)}."
        )


def _type_by_name(name: str, mne_type: str) -> str:
    kind = channel_kind(name, mne_type)
    return kind if kind in (mne_type, *BODY_TYPES) else "misc"
