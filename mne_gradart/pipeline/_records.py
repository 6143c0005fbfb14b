"""What ran on one recording, from its outcome or from its stored provenance."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne

from .. import evaluation
from .._version import __version__
from ..gradient import GradientRecord
from ..motion import MotionRecord
from ..pulse import PulseRecord
from ._outcome import Mark, Outcome


@dataclass(frozen=True, eq=False)
class Records:
    """All that the methods paragraph may know. The settings are not among it."""

    versions: tuple[str, str]  # of mne-gradart and of MNE
    sfreq: float
    gradient: GradientRecord | None
    pulse: PulseRecord | None
    motion: MotionRecord | None
    resampling: Mapping[str, Any] | None
    marks: Sequence[Mark]
    verdict: evaluation.Verdict | None

    @property
    def idle_steps(self) -> frozenset[str]:
        """Which of the steps changed nothing, or did not run."""
        acted = {
            "gradient": self.gradient,
            "pulse": self.pulse and self.pulse.method.acted(self.pulse.chosen),
            "motion": self.motion and self.motion.acted,
        }
        return frozenset(name for name, did in acted.items() if not did)

    @classmethod
    def of(cls, outcome: Outcome) -> Records:
        return cls(
            (__version__, mne.__version__),
            outcome.input_sfreq,
            outcome.gradient,
            outcome.pulse,
            outcome.motion,
            outcome.resampling.to_dict() if outcome.resampling else None,
            outcome.marks,
            outcome.verdict,
        )

    @classmethod
    def stored(cls, provenance: Mapping[str, Any]) -> Records:
        def restored(key: str, kind: Any) -> Any:
            return kind.from_dict(provenance[key]) if provenance.get(key) else None

        return cls(
            (provenance["software"]["mne-gradart"], provenance["software"]["mne"]),
            provenance["recording"]["sfreq"],
            restored("gradient", GradientRecord),
            restored("pulse", PulseRecord),
            restored("motion", MotionRecord),
            provenance["resampling"],
            [Mark(**one) for one in provenance["annotations"]],
            restored("verdict", evaluation.Verdict),
        )
