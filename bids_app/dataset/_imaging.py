"""A run's timing, and where in it each BOLD run's images lie."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mne_gradart import NoGradientArtefactError, fmri
from mne_gradart._commands import CommandError, Exit
from mne_gradart.pipeline import Settings, collected_warnings
from mne_gradart.timing import ScannerTiming

from ._bold import OF_ONE_RUN, Partner, find_bold
from ._runs import Run, entities_of, find_runs, keyless_parts
from ._sidecars import NA, read_table
from ._source import Source
from ._timing import find_timing, marked_timing
from ._warn import warn

FirstImages = Mapping[str, int]  # by a BOLD or EEG run's name, or by "" for all
_NO_TRIGGERS = (
    "Without the gradient artefact it takes a trigger for each volume, and none is clear."
)


@dataclass(frozen=True, eq=False)
class Imaging:
    timing: ScannerTiming | None
    outcomes: tuple[tuple[Partner, fmri.Alignment | str], ...]  # or why there is none

    @property
    def aligned(self) -> list[tuple[Partner, fmri.Alignment]]:
        return [(one, found) for one, found in self.outcomes if not isinstance(found, str)]

    @property
    def failures(self) -> list[str]:
        return [
            f"Nothing is written in the clock of {one.path.name}. {found}"
            for one, found in self.outcomes
            if isinstance(found, str)
        ]

    def entries(self) -> list[dict[str, Any]]:
        """For the provenance."""
        return [
            {
                "bold": one.path.name,
                "facts": one.facts.to_dict(),
                "doubt": one.doubt,
                "aligned": not isinstance(found, str),
            }
            | ({"grounds": found} if isinstance(found, str) else found.to_dict())
            for one, found in self.outcomes
        ]


def read_first_images(text: str | None) -> FirstImages:
    """From the value of ``--first-image``: a number, or the path of a table."""
    if text is None or text.removeprefix("-").isdecimal():
        return {} if text is None else {"": int(text)}
    remedy = "Give a volume's number, or a table with the columns run and first_image."
    if not Path(text).is_file():
        raise CommandError(Exit.USAGE, f"--first-image {text} is no file. {remedy}")
    table = read_table(Path(text), "run", ("run", "first_image"))
    numbers = table.numbers("first_image", whole=True)
    pairs = zip(table.columns["run"], table.columns.get("first_image", ()), numbers, strict=False)
    listed = [(_key(name), x) for name, cell, x in pairs if cell != NA]
    if "first_image" not in table.columns or any(x % 1 != 0 for _, x in listed):
        raise CommandError(Exit.USAGE, f"{text} has no whole numbers for first_image. {remedy}")
    if len(set(listed)) > len(dict(listed)):
        raise CommandError(Exit.USAGE, f"{text} gives one run two first images. Keep one row.")
    return {name: int(number) for name, number in listed}


def _key(name: str) -> str:
    """A run's entities, without a folder, a suffix, an echo or the zeros before its number."""
    entities = entities_of(Path(name)).items()
    own = {key: value.lstrip("0") if key == "run" else value for key, value in entities}
    pairs = [f"{key}-{value}" for key, value in own.items() if key not in OF_ONE_RUN]
    return "_".join([*pairs, *keyless_parts(Path(name))]) or name


def unknown_rows(named: FirstImages, root: Path, subjects: Sequence[str] | None) -> list[str]:
    """The names in the table that are no run's. Other participants' are left to their own jobs."""
    if not set(named) - {""}:
        return []
    runs = find_runs(root, {"sub": subjects})
    with collected_warnings([]):
        bold = [one.path.name for run in runs for one in find_bold(run).partners]
    known = {"", *map(_key, bold), *(key for run in runs for key in _keys(run))}
    others = _participants(root) - {f"sub-{run.subject}" for run in runs} if subjects else set()
    return [name for name in named if name not in known and name.split("_")[0] not in others]


def _participants(root: Path) -> set[str]:
    """A cluster's job may see the folder of only its own."""
    found = {path.name for path in root.glob("sub-*")}
    with suppress(OSError, CommandError), collected_warnings([]):
        table = read_table(root / "participants.tsv", "participant_id")
        found |= {f"sub-{name.removeprefix('sub-')}" for name in table.columns["participant_id"]}
    return found


def _keys(run: Run) -> list[str]:
    return [_key(run.path.name), _key(run.name)]


def named_partners(source: Source, named: FirstImages) -> list[Partner]:
    """With the first images that the user has named. Naming the EEG run settles the pairing too."""
    own = next((key for key in _keys(source.run) if key in named), _key(source.run.name))
    partners, is_only = [], len(source.bold.partners) == 1
    if own in named and not source.bold.partners:
        warn(f"--first-image names {source.run.name}, but no BOLD run is paired with it.")
    for one in source.bold.partners:
        bold = _key(one.path.name)
        first = next((named[key] for key in [bold, *[own, ""] * is_only] if key in named), None)
        if first is None and {own, ""} & set(named):
            warn(f"--first-image is not used for {one.path.name}: name each BOLD run in a table.")
        is_claimed = any(_key(rival) in named for rival in one.rivals)
        doubt = "" if is_only and own != bold and own in named and not is_claimed else one.doubt
        partners.append(replace(one, facts=replace(one.facts, first_image=first), doubt=doubt))
    return partners


def find_imaging(source: Source, settings: Settings, named: FirstImages) -> Imaging:
    """Find the timing, from the triggers alone if no gradient artefact is to be removed."""
    raw, partners = source.raw, named_partners(source, named)
    if settings.method:
        try:
            found = find_timing(raw, source.events, source.bold, settings)
        except NoGradientArtefactError:
            if partners and not source.bold.is_guess:  # it was scanned, and so is no rest run
                raise
            return Imaging(None, ())
        return align_partners(found, partners)
    timing = marked_timing(raw, source.events, source.bold) if partners else None
    return align_partners(timing, partners)


def align_partners(timing: ScannerTiming | None, partners: list[Partner]) -> Imaging:
    remedy = "If the two belong together, name that EEG run alone in the table of --first-image."
    sure = [one for one in partners if not one.doubt]
    found = fmri.align_runs(timing, [one.facts for one in sure]) if timing and sure else []
    outcomes = {
        one: x if isinstance(x, fmri.Alignment) else str(x)
        for one, x in zip(sure, found, strict=False)
    }
    imaging = Imaging(
        timing,
        tuple(
            (one, f"{one.doubt} {remedy}" if one.doubt else outcomes.get(one, _NO_TRIGGERS))
            for one in partners
        ),
    )
    alignments = [alignment for _, alignment in imaging.aligned]
    for text in filter(None, [*imaging.failures, *(one.caveat for one in alignments)]):
        warn(text)
    if timing and partners and not imaging.failures:
        return replace(imaging, timing=fmri.with_images(timing, alignments))
    return imaging
