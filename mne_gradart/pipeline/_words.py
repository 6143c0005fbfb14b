"""The phrases that the stages describe themselves with, for one run or with ranges for several."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._core import Step, counted
from ..gradient.methods import Adaptive
from ..pulse import JointFit

OURS = "mne-gradart's own, unpublished"


def filter_entry(
    step: Step, n_changed: int, values: Mapping[str, Any], published: bool
) -> dict[str, Any]:
    entry = {"Method": step.name, "ChannelsChanged": n_changed, **(values if n_changed else {})}
    clauses = departures(step, values, published) if n_changed else ()
    words = {"Reference": _credit(step), "Departures": "; ".join(clauses)}
    return entry | {key: text for key, text in words.items() if text}


def departures(step: Step, values: Mapping[str, Any], published: bool) -> tuple[str, ...]:
    """Those of the step as it ran: without the parts that stayed off in every channel."""
    off = {
        key: values[key]
        for key, spec in step.options().items()
        if key in values and not values[key] and (values[key] is not None or None in spec.choices)
        if getattr(step, key) == "auto" and not spec.positive
    }
    return (replace(step, **off) if off else step).departures(published)


def departure_sentences(clauses: Sequence[str]) -> list[str]:
    return [f"Unlike in the published method, {'; '.join(clauses)}."] if clauses else []


def _credit(step: Step) -> str:
    return f"{OURS} method" if type(step) in (Adaptive, JointFit) else step.citation


def phrase(step: Step, values: Mapping[str, Any], extra: Sequence[str] = ()) -> str:
    """The step with its credit, and the values that took effect."""
    words, options = {key: in_words(value) for key, value in values.items()}, step.options()
    # A user's step has no wording, but its options have help.
    parts = [
        step._wording[key].format(**words)
        if key in step._wording
        else f"{options[key].help if key in options else key}: {words[key]}"
        for key, value in values.items()
        if (value and value != "auto" and key in step._wording) or not step._wording
    ]
    details = "; ".join(filter(None, [_credit(step), *extra, joined(parts)]))
    return f"{step.summary} ({details})" if details else step.summary


def in_words(value: Any) -> str:
    if isinstance(value, list):
        is_range = len(value) == 2 and not isinstance(value[0], str)
        return " to ".join(map(in_words, value)) if is_range else joined(list(map(str, value)))
    if isinstance(value, bool) or value is None:
        return "on" if value else "off"
    if isinstance(value, float):
        return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def spanned(values: Iterable[float], form: str = ",.10g") -> str:
    """The one value, or "least to greatest"."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(one, form) for one in (ordered[0], ordered[-1])))


def counts(values: Iterable[int], noun: str, plural: str = "") -> str:
    ordered = sorted(values)
    if ordered[0] == ordered[-1]:
        return counted(ordered[0], noun, plural)
    return f"{spanned(ordered)} {plural or f'{noun}s'}"


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def share_of(parts: Sequence[int], totals: Sequence[int]) -> str:
    is_all = parts == totals and len(set(totals)) > 1
    return f"{'all' if is_all else f'{spanned(parts)} of'} {counts(totals, 'channel')}"


def in_runs(some: Sequence[Any], every: Sequence[Any]) -> str:
    """To end a clause that is true of only `some` of the runs."""
    return "" if len(some) == len(every) else f" in {len(some)} of {len(every)} runs"
