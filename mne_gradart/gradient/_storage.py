"""A fitted model as a NumPy archive: a JSON tree, and the arrays that it names."""

from __future__ import annotations

import os
import zipfile
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._core import (
    Array,
    check_absent,
    check_version,
    json_text,
    parse_json,
    publish,
    staging_folder,
)
from ._channel import ChannelModel
from .model import Piece, ScanFit, Term, Tiles

_FORMAT_VERSION = 1
_KINDS = {kind.__name__: kind for kind in (ChannelModel, ScanFit, Tiles, Term, Piece)}


def write_archive(
    fname: str | os.PathLike[str],
    header: dict[str, Any],
    channels: dict[str, ChannelModel],
    *,
    overwrite: bool,
) -> None:
    """The file appears whole or not at all. What the channels share is stored once."""
    arrays: dict[int, tuple[str, Array]] = {}

    def tree(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            return {"array": arrays.setdefault(id(value), (str(len(arrays)), value))[0]}
        if is_dataclass(value):
            own = {field.name: tree(getattr(value, field.name)) for field in fields(value)}
            return {"kind": type(value).__name__, **own}
        return list(map(tree, value)) if isinstance(value, tuple) else value

    path, trees = Path(fname), {name: tree(model) for name, model in channels.items()}
    if not overwrite:
        check_absent([path])
    text = json_text({"format_version": _FORMAT_VERSION, **header, "channels": trees})
    named: dict[str, Any] = dict(arrays.values(), model=np.array(text.encode()))
    with staging_folder(path) as folder:
        with (folder / path.name).open("wb") as file:
            np.savez_compressed(file, **named)
        publish([folder / path.name], path.parent)


def read_archive(fname: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, ChannelModel]]:
    """The header and the channels."""

    def built(tree: Any) -> Any:
        if isinstance(tree, list):
            return tuple(map(built, tree))
        if not isinstance(tree, dict):
            return tree
        if "array" in tree:
            return arrays[tree["array"]]
        return _KINDS[tree.pop("kind")](**{key: built(value) for key, value in tree.items()})

    try:
        with Path(fname).open("rb") as file:
            arrays = dict(np.lib.npyio.NpzFile(file))
        header = parse_json(arrays["model"].item())
        check_version(header, _FORMAT_VERSION, "It")
        return header, {name: built(tree) for name, tree in header["channels"].items()}
    except (ValueError, LookupError, TypeError, zipfile.BadZipFile) as error:
        raise ValueError(f"{fname} is not what ArtefactModel.save writes: {error}") from error
