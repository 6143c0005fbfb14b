"""What a user can save as JSON, and open again with a later release."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar, Self, TypeVar

from ._json import check_version, json_text, parse_json
from ._staging import check_absent, publish, staging_folder

Kind = TypeVar("Kind", bound="Record")


class Record(ABC):
    """A subclass gives its values, and raises `_format_version` when their meaning changes."""

    _format_version: ClassVar[int] = 1

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The plain values, ready for JSON."""

    @classmethod
    @abstractmethod
    def from_dict(cls, values: Mapping[str, Any]) -> Self:
        """Rebuild it from what `to_dict` gave, in this release or an earlier one."""

    def save(self, fname: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write it to a JSON file, which appears whole or not at all.

        Parameters
        ----------
        fname : path-like
            The file.
        overwrite : bool
            Whether to replace a file of that name.
        """
        path = Path(fname)
        if not overwrite:
            check_absent([path])
        text = json_text({"format_version": self._format_version, **self.to_dict()})
        with staging_folder(path) as folder:
            (folder / path.name).write_text(text, encoding="utf-8")
            publish([folder / path.name], path.parent)


def read_record(kind: type[Kind], fname: str | os.PathLike[str], what: str = "") -> Kind:
    """Open what `Record.save` wrote, in any encoding of JSON. `what` says what it should be."""
    try:
        values = parse_json(Path(fname).read_bytes())
        check_version(values, kind._format_version, "It")
        return kind.from_dict(values)
    except (ValueError, LookupError, TypeError) as error:
        cause = error if isinstance(error, ValueError) else repr(error)
        what = what or f"what {kind.__name__}.save writes"
        raise ValueError(f"{fname} is not {what}: {cause}") from error
