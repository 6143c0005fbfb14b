"""Which EEG runs a dataset has, and which sidecars apply to each."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from mne_gradart._commands import CommandError, Exit
from mne_gradart.io import recording_files

from ._sidecars import check_depth

_FORMATS = (".vhdr", ".set", ".edf", ".bdf")  # of a run in several, the first that is whole wins
_DATATYPES = ("eeg", "ieeg")
_UNREAD = (".mefd", ".nwb")  # allowed for intracranial EEG: such runs fail, and are not overlooked
_SUFFIXES = (*_DATATYPES, "bold")
_NOUNS = {"sub": "participant", "ses": "session", "task": "task", "run": "run"}


def entities_of(path: Path) -> dict[str, str]:
    """The key-value pairs of a file's name, in their order.

    pybids and MNE-BIDS drop a key or the end of a label that BIDS does not allow, so that two
    recordings could pass for one.
    """
    pairs = (part.partition("-") for part in path.name.split(".")[0].split("_"))
    return {key: value for key, dash, value in pairs if dash}


def keyless_parts(path: Path) -> list[str]:
    """What else a recording's or an image's name holds, as "0240" in run-1_0240_eeg.vhdr."""
    *parts, last = path.name.split(".")[0].split("_")
    return [part for part in (parts if last in _SUFFIXES else [*parts, last]) if "-" not in part]


def same_label(key: str, one: str, other: str) -> bool:
    """Whether two values of an entity agree. A run is a number, however it is padded."""
    return one.lstrip("0") == other.lstrip("0") if key == "run" else one == other


def files_in(folder: Path, ending: str) -> list[Path]:
    """The visible files in `folder` with the given suffix and extension, such as "events.tsv"."""
    names = os.listdir(folder) if folder.is_dir() else []  # noqa: PTH208
    return [
        folder / name
        for name in sorted(names)
        if not name.startswith(".") and f"_{name.lower()}".endswith(f"_{ending}")
    ]


def stems_in(folder: Path, suffix: str) -> set[Path]:
    """The runs of this suffix. A sidecar stands for absent data, unless another run inherits it."""
    files = [
        path for path in folder.glob("sub-*") if path.name.split(".")[0].endswith(f"_{suffix}")
    ]
    stems = {path: path.with_name(path.name.split(".")[0]) for path in files}
    parts = {stem: set(stem.name.split("_")) for stem in stems.values()}
    return {
        stem
        for path, stem in stems.items()
        if path.suffix.lower() != ".json" or not any(parts[stem] < x for x in parts.values())
    }


def inherited(root: Path, file: Path, ending: str) -> list[Path]:
    """The sidecars that apply to a file, from the most general to the nearest.

    pybids stops at the first sidecar with a BOM or a syntax error, and MNE-BIDS finds only one.
    """
    parts = file.parent.relative_to(root).parts
    found = []
    for depth in range(len(parts) + 1):
        level = files_in(root.joinpath(*parts[:depth]), ending)
        level = [path for path in level if _applies(path, file)]
        found += sorted(level, key=lambda path: path.name.count("_"))
    return found


def _applies(sidecar: Path, file: Path) -> bool:
    own, entities = entities_of(sidecar), entities_of(file)
    extra = [part for part in sidecar.name.split("_")[:-1] if "-" not in part]
    # "old_events.tsv" has no entities, and yet is nobody's sidecar.
    return extra in ([], keyless_parts(file)) and all(
        key == "space" or (key in entities and same_label(key, value, entities[key]))
        for key, value in own.items()
    )


@dataclass(frozen=True)
class Run:
    """One EEG recording, from the scalp or from inside the head."""

    root: Path
    path: Path
    others: tuple[Path, ...] = ()  # the same recording in other formats, which go unused
    twin: Path | None = None  # another recording with its entities, and so with its outputs' names

    @property
    def entities(self) -> dict[str, str]:
        return entities_of(self.path)

    @property
    def datatype(self) -> str:
        return self.path.parent.name

    @property
    def stem(self) -> str:
        """The entities that its derivatives keep."""
        return "_".join(f"{k}-{v}" for k, v in self.entities.items() if k != "desc")

    @property
    def name(self) -> str:
        """As messages and tables call it. No other run has the same."""
        if self.twin:
            return self.path.relative_to(self.root).as_posix().replace("/", ".")
        return self.stem if self.datatype == "eeg" else f"{self.stem}_{self.datatype}"

    @property
    def subject(self) -> str:
        return self.entities["sub"]

    def sort_key(self) -> tuple[str, bool, str]:
        return self.stem, bool(self.twin), self.name

    def sidecars(self, ending: str) -> list[Path]:
        return inherited(self.root, self.path, ending)

    def nearest(self, ending: str) -> Path | None:
        return next(reversed(self.sidecars(ending)), None)


def find_runs(
    root: Path, filters: Mapping[str, Sequence[str] | None], suffix: str | None = None
) -> list[Run]:
    """The EEG runs that `filters`, labels by entity, select. A run without the entity passes.

    `suffix` is that of the format to take where a run comes in several.
    """
    wanted = {
        key: [label.removeprefix(f"{key}-") for label in labels]
        for key, labels in filters.items()
        if labels
    }
    if not root.is_dir() or not os.access(root, os.R_OK | os.X_OK):
        raise CommandError(Exit.NO_INPUT, f"{root} is no readable folder. Give the dataset's root.")
    runs = _index(root, wanted.get("sub"), suffix)
    misnamed = misnamed_recordings(root, wanted.get("sub"))
    if misnamed and not runs:
        raise CommandError(Exit.NO_INPUT, misnamed)
    if not runs and not (wanted.get("sub") and _index(root, None)):
        raise CommandError(
            Exit.NO_INPUT,
            f"{root} has no EEG recording: no sub-*/[ses-*/][i]eeg/sub-*_[i]eeg file that ends in "
            f"{', '.join(_FORMATS)}. Give the root of a BIDS dataset with EEG.",
        )
    for key, labels in wanted.items():
        present = {run.entities[key] for run in runs if key in run.entities}
        for label in labels:
            if not any(same_label(key, label, value) for value in present):
                choice = {run.subject for run in _index(root, None)} if key == "sub" else present
                raise CommandError(
                    Exit.NOTHING_SELECTED,
                    f"No EEG run in the selection has the {_NOUNS[key]} {label!r}. "
                    f"There are: {', '.join(sorted(choice)) or 'none'}.",
                )
        runs = [
            run
            for run in runs
            if any(same_label(key, label, run.entities.get(key, label)) for label in labels)
        ]
    return runs


def misnamed_recordings(root: Path, subjects: Sequence[str] | None) -> str | None:
    """A message on the recordings in eeg folders that BIDS does not count as such."""
    found = [
        path.relative_to(root).as_posix()
        for kind in _DATATYPES
        for pattern in (f"sub-*/{kind}/*", f"sub-*/ses-*/{kind}/*")
        for path in sorted(root.glob(pattern))
        if path.suffix.lower() in _FORMATS
        and not path.name.startswith(".")
        and not re.fullmatch(f"sub-.*_{kind}", path.stem)
        and (not subjects or path.relative_to(root).parts[0].removeprefix("sub-") in subjects)
    ]
    if not found:
        return None
    return (
        f"Recordings are left out, because their names do not begin with sub- and end in _eeg or "
        f"_ieeg: {', '.join(found[:5])}{' and more' * (len(found) > 5)}. Rename them as in "
        f"sub-01_task-rest_eeg{Path(found[0]).suffix}, with their companion files."
    )


def _index(root: Path, subjects: Sequence[str] | None, suffix: str | None = None) -> list[Run]:
    from bids.layout import BIDSLayout, BIDSLayoutIndexer

    check_depth(root / "dataset_description.json")
    # One job of a large study need not index every other participant, nor any images.
    labels = "|".join(map(re.escape, subjects)) if subjects else "[^/]+"
    ignore = [
        re.compile(rf"^/(?!sub-({labels})(/|$))"),
        re.compile(r"/(anat|dwi|fmap|func|perf)(/|$)"),
    ]
    indexer = BIDSLayoutIndexer(validate=False, ignore=ignore, index_metadata=False)
    layout = BIDSLayout(root, validate=False, indexer=indexer)
    paths = [Path(name) for name in layout.get(suffix=list(_DATATYPES), return_type="filename")]
    # pybids leaves its database open, of which Python 3.13 warns.
    layout.session.close()
    layout.connection_manager.engine.dispose()
    known = _FORMATS + _UNREAD
    paths = [path for path in paths if path.suffix.lower() in known and _is_run(root, path)]
    by_stem: dict[Path, list[Path]] = {}
    for path in sorted(paths, key=lambda path: known.index(path.suffix.lower())):
        by_stem.setdefault(path.with_suffix(""), []).append(path)
    alike: dict[str, list[Run]] = {}
    for _, formats in sorted(by_stem.items(), key=lambda item: (len(item[0].name), item[0])):
        if len(formats) > 1:
            formats.sort(key=lambda path: (path.suffix.lower() != suffix, not _is_whole(path)))
        run = Run(root, formats[0], tuple(formats[1:]))
        alike.setdefault(run.name, []).append(run)
    runs = []
    # Of several with the same entities, only one whose name is no more than those is corrected.
    for first, *others in alike.values():
        is_plain = not others or first.path.stem == f"{first.stem}_{first.datatype}"
        runs.append(first if is_plain else replace(first, twin=others[0].path))
        runs += [replace(other, twin=first.path) for other in others]
    return sorted(runs, key=Run.sort_key)


def _is_whole(path: Path) -> bool:
    try:
        return bool(recording_files(path))
    except (OSError, ValueError):
        return False


def _is_run(root: Path, path: Path) -> bool:
    folder = path.parent.relative_to(root).as_posix()
    kind = path.stem.rpartition("_")[2]
    is_placed = kind in _DATATYPES and re.fullmatch(f"sub-[^/]+(/ses-[^/]+)?/{kind}", folder)
    return path.name.startswith("sub-") and bool(is_placed)
