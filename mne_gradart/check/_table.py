"""The check's measures as a table and as a sentence, for one recording and for a cohort."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from markupsafe import Markup

from .._core import counted, paragraph, table, tsv_text
from ..evaluation import KINDS

OURS, PUBLISHED, AGAINST = "ours", "published", "against"
CHAINS = {OURS: "mne-gradart", PUBLISHED: "The published chain", AGAINST: "The other program"}
MEASURES = {
    "volumes": "Volumes that were corrected",
    "heartbeats": "Heartbeats that were corrected",
    **{f"{kind}_percent": f"{name}: size kept (%)" for kind, (name, _) in KINDS.items()},
    "kept_low_db": "All that was added, over its error at 1–70 Hz (dB)",
    "kept_high_db": "The same at 70–250 Hz (dB)",
    "gradient_uv": "Left that follows the slices, median channel (µV)",
    "gradient_worst_uv": "The same in the worst channel (µV)",
    "gradient_saved_uv": "The same in the median channel as it is saved, unscaled (µV)",
    "pulse_uv": "Left that follows the heart, median channel (µV)",
    "pulse_worst_uv": "The same in the worst channel (µV)",
    "pulse_saved_uv": "The same in the median channel as it is saved, unscaled (µV)",
    "low_uv": "For comparison, the whole result at 1–30 Hz (µV)",
    "high_uv": "The same above 30 Hz (µV)",
    "rest_low_db": "Power over that with the scanner off, at 1–30 Hz (dB)",
    "rest_high_db": "The same above 30 Hz (dB)",
    "loops_low_percent": "Power that the loops predict, at 1–30 Hz (%)",
    "loops_high_percent": "The same above 30 Hz (%)",
}
CHECK_COLUMNS = {
    f"check_{chain}_{key}": f"The check's {key} for {CHAINS[chain]}. A run's check.tsv explains it"
    for chain in (OURS, PUBLISHED)
    for key in MEASURES
}
Table = Mapping[str, Mapping[str, float]]  # by chain, and then by measure


def measured(values: Table) -> list[str]:
    return [key for key in MEASURES if any(key in own for own in values.values())]


def shown(key: str, value: float) -> str:
    return format(value, "z.1f" if key.endswith(("_uv", "_db")) else "z.0f")


def table_rows(values: Table) -> list[list[str]]:
    """As text, with the header first."""
    rows = [
        [MEASURES[key], *(shown(key, own[key]) if key in own else "n/a" for own in values.values())]
        for key in measured(values)
    ]
    return [["Measure", *(CHAINS[chain] for chain in values)], *rows]


def table_text(values: Table) -> str:
    rows = [
        {"measure": key, "description": MEASURES[key]}
        | {chain: round(own[key], 3) for chain, own in values.items() if key in own}
        for key in measured(values)
    ]
    return tsv_text(["measure", *values, "description"], rows)


def read_check_table(path: Path) -> Table:
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return {
        chain: {row["measure"]: float(row[chain]) for row in rows if row[chain] != "n/a"}
        for chain in CHAINS
        if rows and chain in rows[0]
    }


def check_cells(values: Table) -> dict[str, float]:
    """For a run's row among others."""
    return {f"check_{chain}_{key}": x for chain, own in values.items() for key, x in own.items()}


def sentence(values: Table, where: str) -> str:
    """For a paper's methods."""

    def both(key: str, unit: str) -> str:
        ours, theirs = values[OURS][key], values.get(PUBLISHED, {}).get(key)
        return (
            shown(key, ours) + unit + ("" if theirs is None else f" ({shown(key, theirs)}{unit})")
        )

    kept = {
        "response": "a response",
        "gamma": "a gamma burst",
        "spikes": "spikes",
        "alpha": "an alpha rhythm",
    }
    parts = [
        f"{both(key, '%')} of {name}"
        for kind, name in kept.items()
        if (key := f"{kind}_percent") in values[OURS]
    ]
    text = (
        f"Signals of known shape were added to {where}, which was then corrected again. "
        f"The correction kept {_listed(parts)}."
    )
    follows = {"gradient_uv": "the slices", "pulse_uv": "the heartbeat"}
    if left := [
        f"{both(key, ' µV')} that followed {name}"
        for key, name in follows.items()
        if key in values[OURS]
    ]:
        text += f" In the median channel it left {_listed(left)}."
    if PUBLISHED in values:
        text += f" The values in brackets are for {published_chain(values)}."
    return text


def published_chain(values: Table) -> str:
    """Those of its steps that ran."""
    steps = {
        "volumes": "average artefact subtraction (Allen et al., 2000)",
        "heartbeats": "optimal basis sets (Niazy et al., 2005)",
    }
    ran = [name for key, name in steps.items() if values[PUBLISHED].get(key)]
    return f"{_listed(ran)}, as implemented in mne-gradart" if ran else "no correction"


def cohort_html(tables: Sequence[Table], n_runs: int) -> Markup:
    """The median and the range over the runs that were checked; nothing if none was."""
    if not tables:
        return Markup()
    pooled = {
        chain: {
            key: found
            for key in MEASURES
            if (found := [one[chain][key] for one in tables if key in one.get(chain, ())])
        }
        for chain in (OURS, PUBLISHED)
    }
    medians = {
        chain: {key: float(np.median(x)) for key, x in own.items()}
        for chain, own in pooled.items()
        if own
    }

    def cell(chain: str, key: str) -> str:
        if not (found := pooled[chain].get(key)):
            return "n/a"
        middle, low, high = (shown(key, x) for x in (medians[chain][key], min(found), max(found)))
        return f"{middle} ({low} to {high})"

    rows = [[MEASURES[key], *(cell(chain, key) for chain in medians)] for key in measured(medians)]
    where = (
        f"an excerpt of each of {counted(len(tables), 'run')}"
        if len(tables) > 1
        else "an excerpt of one run"
    )
    return (
        paragraph(
            f"{len(tables)} of {counted(n_runs, 'corrected run')} were checked. "
            "Each cell gives their median and their range."
        )
        + table(["Measure", *(CHAINS[chain] for chain in medians)], rows)
        + paragraph(
            sentence(medians, where)
            + " Each value is the median over the runs." * (len(tables) > 1)
        )
    )


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
