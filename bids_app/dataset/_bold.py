"""What the fMRI side of the dataset says of the scan. All of it is a hint, and may be absent."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mne_gradart._commands import CommandError
from mne_gradart._core import some_of
from mne_gradart.fmri import BoldRun
from mne_gradart.timing import TR_LIMITS

from ._runs import Run, entities_of, inherited, keyless_parts, same_label, stems_in
from ._sidecars import check_sidecar, read_json, to_number
from ._warn import warn

_COUNTS = ("NumberOfVolumes", "NumberOfTemporalPositions")
_DISCARDED = ("NumberOfVolumesDiscardedByScanner", "NumberOfVolumesDiscardedByUser")
_UNRECORDED = ("sidecars", "is_guess", "partners")
OF_ONE_RUN = ("echo", "part")
_MOST_VOLUMES = 10**6
_KEYS = ("RepetitionTime", "SliceTiming", *_COUNTS, *_DISCARDED)


@dataclass(frozen=True)
class Partner:
    """One BOLD run that may have been taken during an EEG run. Its echoes and parts count once."""

    path: Path  # from the dataset's root to its entities, without a suffix
    facts: BoldRun
    doubt: str  # why it may be another EEG run's; empty if it is not
    rivals: tuple[str, ...]  # the other EEG runs that match it
    events: tuple[Path, ...]  # its events.tsv, and then the sidecars of that


@dataclass(frozen=True)
class Bold:
    """The facts on which all BOLD runs that match an EEG run agree."""

    matches: tuple[str, ...] = ()
    sidecars: tuple[Path, ...] = ()
    tr: float | None = None
    slice_times: tuple[float, ...] | None = None
    n_volumes: int | None = None
    n_discarded: int | None = None
    is_guess: bool = False  # the tasks' names are only alike
    partners: tuple[Partner, ...] = ()  # in the order of their acquisition

    @property
    def events(self) -> tuple[Path, ...]:
        """The files with the partners' events."""
        return tuple(dict.fromkeys(path for one in self.partners for path in one.events))

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in _UNRECORDED}


def find_bold(run: Run) -> Bold:
    """Pair `run` with BOLD runs by their entities, and read their sidecars."""
    stems = _matching_stems(run)
    _name_those_passed_over(run, stems)
    # With no image or sidecar of its own, a run may still inherit from the top level.
    read = [_read_facts(run.root, stem) for stem in stems or [run.path.with_suffix("")]]
    found = [bold for bold, _ in read]
    agreed = {
        name: values.pop() if len(values := {getattr(one, name) for one in found}) == 1 else None
        for name in ("tr", "slice_times", "n_volumes", "n_discarded")
    }
    if len({entities_of(stem).get("run") for stem in stems}) > 1:
        agreed["n_volumes"] = None  # the EEG may span one of them, or all
    sidecars = tuple(dict.fromkeys(path for one in found for path in one.sidecars))
    tasks = {entities_of(stem).get("task", "").lower() for stem in stems}
    is_guess = bool(tasks - {run.entities.get("task", "").lower()})
    if is_guess:
        warn(
            f"No BOLD run has the task of {run.name}. {stems[0].name} has a similar name, so its "
            "TR is tried against the signal, but its volumes and events are not used."
        )
    partners: dict[Path, Partner] = {}
    for stem, (_, facts) in zip(stems, read, strict=False):
        own = [part for part in stem.name.split("_")[:-1] if part.split("-")[0] not in OF_ONE_RUN]
        path = stem.with_name("_".join(own)).relative_to(run.root)
        if path not in partners:
            rivals = _rivals(run, stem)
            doubt = "Its task has another name." if is_guess else _doubt(run, stem, stems, rivals)
            events = () if doubt else _event_files(run.root, stem)
            partners[path] = Partner(path, facts, doubt, rivals, events)
    ordered = sorted(
        partners.values(), key=lambda one: entities_of(one.path).get("run", "").zfill(9)
    )
    names = tuple(stem.name for stem in stems)
    return Bold(names, sidecars, **agreed, is_guess=is_guess, partners=tuple(ordered))


def _name_those_passed_over(run: Run, stems: list[Path]) -> None:
    """Where a BOLD run of the same task may be this run's, but for a flaw in a name."""
    task, taken = run.entities.get("task", "").lower(), {stem.name for stem in stems}
    passed = {
        name
        for folder in _func_folders(run)
        for path in folder.glob("sub-*_bold*")
        if entities_of(path).get("task", "").lower() == task
        and (name := path.name.split(".")[0]) not in taken
        and (not stems or (keyless_parts(path) and _has_the_run_number(path, run)))
    }
    if passed:
        warn(
            f"{run.path.name} is not paired with {some_of(sorted(passed))}, because their names "
            "differ. If they were recorded together, give them the same run number, and no part "
            "without a key."
        )


def _rivals(run: Run, stem: Path) -> tuple[str, ...]:
    others = stems_in(run.path.parent, run.datatype) - {run.path.with_suffix("")}
    siblings = (Run(run.root, path) for path in sorted(others))
    return tuple(
        one.path.name if one.name == run.name else one.name
        for one in siblings
        if one.entities.get("task") == run.entities.get("task") and stem in _matching_stems(one)
    )


def _doubt(run: Run, stem: Path, stems: list[Path], rivals: tuple[str, ...]) -> str:
    if entities_of(stem).get("ses") != run.entities.get("ses"):
        return "It is of another session."
    if rivals:
        return f"It matches {rivals[0]} too."
    if len({tuple(keyless_parts(one)) for one in stems}) > 1:
        return "Parts without a key in the BOLD runs' names do not tell their order."
    kinds = {
        tuple(x for x in entities_of(one).items() if x[0] not in ("run", *OF_ONE_RUN))
        for one in stems
    }
    return "No run number tells in which order the BOLD runs were taken." if len(kinds) > 1 else ""


def _event_files(root: Path, stem: Path) -> tuple[Path, ...]:
    tables, sidecars = (inherited(root, stem, f"events.{kind}") for kind in ("tsv", "json"))
    files = (tables[-1], *sidecars) if tables else ()
    try:
        for path in files:
            check_sidecar(path)
    except (CommandError, OSError) as error:
        warn(f"The BOLD run's events are left out: {error}")
        return ()
    return files


def _func_folders(run: Run) -> list[Path]:
    session = run.path.parent.parent
    subject = run.root / run.path.relative_to(run.root).parts[0]
    if (session / "func").is_dir():
        return [session / "func"]
    return sorted(subject.glob("ses-*/func")) if session == subject else [subject / "func"]


def _has_the_run_number(bold: Path, run: Run) -> bool:
    numbers = run.entities.get("run"), entities_of(bold).get("run")
    return numbers[0] is None or numbers[1] is None or same_label("run", numbers[0], numbers[1])


def _matching_stems(run: Run) -> list[Path]:
    own, extra = run.entities, keyless_parts(run.path)
    stems = {stem for folder in _func_folders(run) for stem in stems_in(folder, "bold")}
    scores = {
        stem: _task_score(own.get("task", ""), entities_of(stem).get("task", "")) for stem in stems
    }
    best = max(scores.values(), default=0)
    matches = sorted(stem for stem in stems if best and scores[stem] == best)
    matches = [stem for stem in matches if _has_the_run_number(stem, run)]
    matches = [stem for stem in matches if keyless_parts(stem) == extra] or [
        stem for stem in matches if not (extra and keyless_parts(stem))
    ]
    return [stem for stem in matches if entities_of(stem).get("acq") == own.get("acq")] or matches


def _task_score(eeg: str, bold: str) -> float:
    """Equal names are best; then the longest that begins the other, as "rest" does "restON"."""
    short, long = sorted((eeg.lower(), bold.lower()), key=len)
    return float("inf") if short == long else len(short) * long.startswith(short)


def _read_facts(root: Path, stem: Path) -> tuple[Bold, BoldRun]:
    sidecars, facts = [], {}
    for path in inherited(root, stem, "bold.json"):
        try:
            check_sidecar(path)
            facts.update(read_json([path], _KEYS))
            sidecars.append(path)
        except (CommandError, OSError) as error:
            warn(f"A BOLD sidecar gives no hint: {error}")
    name = sidecars[-1].name if sidecars else ""
    tr = to_number(facts.get("RepetitionTime"))
    try:
        tr = TR_LIMITS.checked(tr or facts.get("RepetitionTime"), "RepetitionTime, in seconds,")
    except ValueError as error:
        warn(f"{name} gives no hint of the TR: {error}"[:300])
        tr = None
    counts = [_count_volumes(stem), *(to_number(facts.get(key)) for key in _COUNTS)]
    n_volumes = next((int(count) for count in counts if count), None)
    scanner, user = (_count(facts.get(key)) for key in _DISCARDED)
    bold = Bold(
        sidecars=tuple(sidecars),
        tr=tr,
        slice_times=_slice_times(facts.get("SliceTiming"), tr, name),
        n_volumes=n_volumes,
        n_discarded=(scanner or 0) + (user or 0),
    )
    return bold, BoldRun(_count(n_volumes) or None, None, tr, scanner, user or 0)


def _count(value: Any) -> int | None:
    number = to_number(value)
    return int(number) if number is not None and 0 <= number <= _MOST_VOLUMES else None


def _slice_times(listed: Any, tr: float | None, name: str) -> tuple[float, ...] | None:
    if listed in (None, [], "n/a"):
        return None
    numbers = [to_number(value) for value in listed] if isinstance(listed, list) else [None]
    times = [
        time for time in numbers if time is not None and 0 <= time < (tr or TR_LIMITS.maximum or 0)
    ]
    if len(times) < len(numbers):
        warn(f"SliceTiming in {name} is no list of seconds within the TR, and gives no hint.")
        return None
    return tuple(times)


def _count_volumes(stem: Path) -> int | None:
    import nibabel

    for image in (stem.with_suffix(".nii.gz"), stem.with_suffix(".nii")):
        try:
            shape = nibabel.load(image).shape  # type: ignore[attr-defined]
        except Exception:  # absent, empty or unfetched: EEG users often leave the images behind
            continue
        return shape[3] if len(shape) > 3 else None
    return None
