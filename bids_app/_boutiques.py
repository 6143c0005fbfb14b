"""The Boutiques descriptor, from the parser: ``python -m bids_app._boutiques``."""

from __future__ import annotations

import argparse
import json
from typing import Any

from mne_gradart import __version__
from mne_gradart._commands import Exit

from ._parser import build_parser

# The names that the BIDS execution specification gives these inputs.
_IDS = {
    "bids_dir": "InputDataset",
    "output_dir": "OutputLocation",
    "version": "ToolVersion",
    "participant_label": "SubjectLabel",
}
_EXIT_MEANINGS = {
    Exit.FAILURE: "runs failed for different causes, or for an unforeseen one",
    Exit.INVALID_DATASET: "the dataset failed BIDS validation",
    Exit.UNKNOWN_LEVEL: "unknown analysis level",
    Exit.NOTHING_SELECTED: "the filters select no run",
    Exit.USAGE: "the command was used incorrectly",
    Exit.BAD_DATA: "a recording or a sidecar is faulty",
    Exit.NO_INPUT: "the input is missing or unreadable",
    Exit.CANNOT_CREATE: "the output cannot be written",
    Exit.TEMPORARY: "the dask scheduler did not answer",
}
_TYPES = {"bids_dir": "File", "tr": "Number", "resample": "Number", "n_jobs": "Number"}


def descriptor() -> dict[str, Any]:
    parser = build_parser()
    # Positional arguments first: an option with several values would swallow them.
    actions = sorted(parser._actions, key=lambda action: bool(action.option_strings))
    inputs = [_input(action) for action in actions]
    return {
        "name": "mne-gradart",
        "tool-version": __version__,
        "schema-version": "0.5",
        "description": parser.description,
        "command-line": " ".join([parser.prog, *(one["value-key"] for one in inputs)]),
        "inputs": inputs,
        "output-files": [
            {"id": "Derivatives", "name": "Derivative dataset", "path-template": "[OutputLocation]"}
        ],
        "error-codes": [{"code": int(k), "description": v} for k, v in _EXIT_MEANINGS.items()],
        "tags": {"application-type": "bids", "domain": ["eeg", "fmri"]},
    }


def _input(action: argparse.Action) -> dict[str, Any]:
    name = _IDS.get(action.dest, action.dest.title().replace("_", ""))
    entry = {
        "id": name,
        "name": action.dest.replace("_", " "),
        "description": (action.help or "") % vars(action),
        "type": "Flag" if action.nargs == 0 else _TYPES.get(action.dest, "String"),
        "value-key": f"[{name}]",
        "optional": bool(action.option_strings),
        "command-line-flag": next((f for f in action.option_strings if f.startswith("--")), None),
        "list": action.nargs == "+" or None,
        "integer": action.dest == "n_jobs" or None,
        "value-choices": action.choices and list(action.choices),
    }
    return {key: value for key, value in entry.items() if value is not None}


if __name__ == "__main__":
    print(json.dumps(descriptor(), indent=2))
