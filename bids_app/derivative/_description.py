"""What the derivative says was done, and by which versions, from the provenance of all runs."""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress

from mne_gradart import GradientRecord
from mne_gradart._core import counted
from mne_gradart.pipeline import Records, Settings, describe_result
from mne_gradart.provenance import read_provenance

from ._output import PIPELINE, Output
from ._study import name_versions


def describe_runs(output: Output) -> None:
    """Say what became of the runs, whichever invocation corrected them."""
    with output.workspace("descriptions"):
        runs: dict[tuple[Settings, frozenset[str]], list[GradientRecord | None]] = defaultdict(list)
        versions = []
        for path in sorted(output.root.glob("sub-*/**/*_provenance.json")):
            with suppress(OSError, ValueError):  # the group level tells of a damaged one
                stored = read_provenance(path)
                versions.append(stored["software"][PIPELINE])
                if output.owns(path):
                    run, settings = Records.stored(stored), Settings.from_dict(stored["settings"])
                    runs[settings, run.idle_steps].append(run.gradient)
        name_versions(output, versions)
        sentences = [
            f"{counted(len(records), 'run')}: "
            + describe_result(settings, [*filter(None, records)], idle)
            for (settings, idle), records in runs.items()
        ]
        if sentences and output.desc:
            row = {"desc_id": f"desc-{output.desc}", "description": " ".join(sentences)}
            output.set_row("descriptions.tsv", row)
