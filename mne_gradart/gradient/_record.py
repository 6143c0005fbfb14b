"""What a gradient correction did."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .._core import Chosen, Record, read_record, restore_step
from ..timing import ScannerTiming, Stimuli
from ._findings import Findings
from ._recipe import stored_prefit
from ._step import Prefit
from .cleanup import CLEANUPS, Cleanup
from .methods import METHODS, Method


@dataclass(frozen=True, repr=False)
class GradientRecord(Record):
    """The timing, steps and automatic choices behind a corrected recording.

    Attributes
    ----------
    timing : ScannerTiming
        The timing that was used.
    method : Method
        The method, with the parameters that it was given.
    cleanup : tuple of Cleanup
        The cleanup steps, in order.
    protect_transients : bool
        Whether slow transients were set aside during the correction.
    channels : tuple of str
        The channels that were picked.
    chosen : list of dict
        For each scan, ``{channel: {step: {parameter: value}}}``: what each ``"auto"`` became.
    warnings : tuple of str
        What could not be corrected.
    prefit : "auto" | "still" | None
        The fit that was subtracted before the method.
    findings : Findings | None
        The usable band, the bad channels and the head movements. Version 0.1 stored none.
    stimuli : tuple
        The events whose responses were looked after, each with its ``name``, ``onsets`` and
        ``durations``. With ``prefit=None`` their loss is measured, but not prevented.
    """

    timing: ScannerTiming
    method: Method
    cleanup: tuple[Cleanup, ...]
    protect_transients: bool
    channels: tuple[str, ...]
    chosen: list[dict[str, dict[str, Chosen]]]
    warnings: tuple[str, ...]
    prefit: Prefit = "still"
    findings: Findings | None = None
    stimuli: tuple[Stimuli, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The record as plain values, ready for JSON."""
        return {
            "timing": self.timing.to_dict(),
            "prefit": self.prefit,
            "method": self.method.to_dict(),
            "cleanup": [step.to_dict() for step in self.cleanup],
            "protect_transients": self.protect_transients,
            "channels": list(self.channels),
            "chosen": self.chosen,
            "warnings": list(self.warnings),
            "findings": self.findings and self.findings.to_dict(),
            "stimuli": [one.to_dict() for one in self.stimuli],
        }

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> GradientRecord:
        """Rebuild the record from what `to_dict` gave, in this release or an earlier one."""
        return cls(
            timing=ScannerTiming.from_dict(values["timing"]),
            method=restore_step(METHODS, "method", values["method"]),
            cleanup=tuple(restore_step(CLEANUPS, "cleanup", step) for step in values["cleanup"]),
            protect_transients=values["protect_transients"],
            channels=tuple(values["channels"]),
            chosen=values["chosen"],
            warnings=tuple(values["warnings"]),
            prefit=stored_prefit(values),
            findings=Findings.from_dict(values["findings"]) if values.get("findings") else None,
            stimuli=tuple(map(Stimuli.from_dict, values.get("stimuli", ()))),
        )

    def __repr__(self) -> str:
        steps = " + ".join(step.name for step in (self.method, *self.cleanup))
        return (
            f"<GradientRecord | prefit {self.prefit}, {steps}, {len(self.channels)} channels, "
            f"{len(self.timing.volume_onsets)} volumes, {len(self.warnings)} warning(s)>"
        )


def read_gradient_record(fname: str | os.PathLike[str]) -> GradientRecord:
    """Open what `GradientRecord.save` wrote.

    Parameters
    ----------
    fname : path-like
        The JSON file.

    Returns
    -------
    record : GradientRecord
    """
    return read_record(GradientRecord, fname)
