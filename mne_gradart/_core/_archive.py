"""Dataclasses of arrays as a NumPy archive: a JSON text, and the arrays that it names."""

from __future__ import annotations

import os
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ._json import check_version, json_text, parse_json
from ._staging import check_absent, publish, staging_folder
from ._types import Array


class ArchiveFormat(NamedTuple):
    writer: str
    version: int
    entry: str  # of the archive, which holds the text
    key: str  # in the text, under which the items stand
    kinds: Sequence[type]  # that they are built of


def write_archive(
    fname: str | os.PathLike[str],
    header: Mapping[str, Any],
    items: Mapping[str, Any],
    form: ArchiveFormat,
    overwrite: bool,
) -> None:
    """The file appears whole, and holds a shared array once."""
    arrays: dict[int, tuple[str, Array]] = {}

    def tree(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"array": arrays.setdefault(id(value), (str(len(arrays)), value))[0]}
        if is_dataclass(value):
            own = {field.name: tree(getattr(value, field.name)) for field in fields(value)}
            return {"kind": type(value).__name__, **own}
        return list(map(tree, value)) if isinstance(value, tuple) else value

    path, trees = Path(fname), {name: tree(item) for name, item in items.items()}
    if not overwrite:
        check_absent([path])
    named: dict[str, Any] = dict(arrays.values())
    text = json_text({"format_version": form.version, **header, form.key: trees})
    named[form.entry] = np.array(text.encode())
    with staging_folder(path) as folder:
        with (folder / path.name).open("wb") as file:
            np.savez_compressed(file, **named)
        publish([folder / path.name], path.parent)


def read_archive(
    fname: str | os.PathLike[str], form: ArchiveFormat
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the items."""

    def built(tree: Any) -> Any:
        if isinstance(tree, list):
            return tuple(map(built, tree))
        if not tree or not isinstance(tree, dict):
            return tree
        if "array" in tree:
            return arrays[tree["array"]]
        kind = {one.__name__: one for one in form.kinds}[tree.pop("kind")]
        return kind(**{key: built(value) for key, value in tree.items()})

    try:
        with Path(fname).open("rb") as file:
            arrays = dict(np.lib.npyio.NpzFile(file))
        header = parse_json(arrays[form.entry].item())
        check_version(header, form.version, "It")
        return header, {name: built(tree) for name, tree in header[form.key].items()}
    except (ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise ValueError(f"{fname} is not what {form.writer} writes: {error}") from error
