"""The options of a pop_gradart function, as settings of the pipeline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mne

from .. import Option, Step
from .._commands import parse_responses, parse_step
from ..io.matlab import Value, as_numbers, as_struct, as_text
from ..methods import METHODS
from ..pipeline import Settings
from ..pulse import PULSE_METHODS

_SWITCH = Option("", bool)


@dataclass
class Options:
    """Names with their values: one each, or several from a vector or a cell array."""

    values: dict[str, list[str | float]]

    @classmethod
    def read(cls, stored: Value | None) -> Options:
        """From a struct array with an element for each value."""
        values: dict[str, list[str | float]] = {}
        for element in as_struct(stored).elements:
            text = as_text(element["value"])
            items = as_numbers(element["value"]).tolist() if text is None else [text]
            values.setdefault(as_text(element["name"]) or "", []).extend(items)
        return cls(values)

    def take_all(self, name: str) -> list[Any]:
        """Remove an option and return its values, with whole numbers as int."""
        items = self.values.pop(name, [])
        return [int(x) if isinstance(x, float) and x.is_integer() else x for x in items]

    def take(self, name: str, default: Any = None) -> Any:
        """Remove an option that has a single value, and return that."""
        items = self.take_all(name)
        if len(items) > 1:
            raise ValueError(f"'{name}' takes one value, got {items}.")
        return items[0] if items else default

    def take_switch(self, name: str) -> bool:
        """Remove an option that is 'on' or 'off', true or false."""
        return _SWITCH.checked(_as_switch(self.take(name, False)), f"'{name}'")

    def take_channels(self, name: str, raw: mne.io.BaseRaw) -> list[str]:
        """Remove an option that gives channels by label, or by number from 1."""
        labels = []
        for item in self.take_all(name):
            if isinstance(item, int) and 1 <= item <= len(raw.ch_names):
                item = raw.ch_names[item - 1]
            if item not in raw.ch_names:
                raise ValueError(
                    f"{item!r} in '{name}' is no channel. Give numbers from 1 to "
                    f"{len(raw.ch_names)}, or labels: {', '.join(raw.ch_names)}."
                )
            labels.append(item)
        return labels

    def take_channel(self, name: str, raw: mne.io.BaseRaw) -> str | None:
        """Remove an option that gives a single channel."""
        labels = self.take_channels(name, raw)
        if len(labels) > 1:
            raise ValueError(f"'{name}' takes one channel, got {labels}.")
        return labels[0] if labels else None

    def take_step(self, table: Mapping[str, type[Step]]) -> dict[str, Any]:
        """Remove 'method' and all that remains, which are its parameters."""
        text = str(self.take("method", next(iter(table))))
        step = parse_step(text) or {"name": text, "parameters": {}}
        known = table[name].options() if (name := step["name"].strip().lower()) in table else {}
        for key in list(self.values):
            items = self.take_all(key)
            value = items[0] if len(items) == 1 else ",".join(map(str, items))
            is_switch = key in known and known[key].kind is bool
            step["parameters"][key] = _as_switch(value) if is_switch else value
        return step


def _as_switch(value: Any) -> Any:
    if isinstance(value, str):
        return _SWITCH.parse(value)
    return bool(value) if value in (0, 1) else value


def _as_prefit(value: Any) -> Any:
    word = str(value).strip().lower()
    return None if word in ("none", "off") else word


def _as_name(value: Any) -> str | None:
    """An event type as its annotation is called: numeric ones too are text there."""
    return value if value is None or isinstance(value, str) else f"{value:.15g}"


def _picks(options: Options, raw: mne.io.BaseRaw) -> tuple[str, ...] | None:
    return tuple(options.take_channels("channels", raw)) or None


def gradient_settings(options: Options, raw: mne.io.BaseRaw) -> Settings:
    """What pop_gradart asks for."""
    cleanup = [step for text in options.take_all("cleanup") for step in str(text).split()]
    return Settings(
        cleanup=tuple(filter(None, map(parse_step, cleanup))),
        prefit=_as_prefit(options.take("prefit", "auto")),
        protect_transients=options.take_switch("protect_transients"),
        responses=parse_responses([str(_as_name(one)) for one in options.take_all("responses")]),
        event=_as_name(options.take("event")),
        tr=options.take("tr"),
        picks=_picks(options, raw),
        method=options.take_step(METHODS),
    )


def motion_settings(options: Options, raw: mne.io.BaseRaw) -> Settings:
    """What pop_gradart_motion asks for."""
    return Settings(method=None, motion=True, picks=_picks(options, raw))


def pulse_settings(options: Options, raw: mne.io.BaseRaw) -> Settings:
    """What pop_gradart_pulse asks for."""
    return Settings(
        method=None,
        ecg=options.take_channel("ecg", raw),
        beats=_as_name(options.take("beats")),
        picks=_picks(options, raw),
        pulse=options.take_step(PULSE_METHODS),
    )
