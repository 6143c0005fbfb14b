"""Read JSON and TSV sidecars as people save them. Every one that is read passes through here."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mne_gradart._commands import CommandError, Exit
from mne_gradart._core import encoding_of, parse_json
from mne_gradart.pipeline import collected_warnings

from ._warn import warn

NA = "n/a"
MAX_BYTES = {".json": 16 << 20, ".tsv": 64 << 20}
MAX_ROWS = 1_000_000
MAX_COLUMNS = 1_000
_TITLE_LINES = 20  # how far down the header may be
_NO_NUMBER = {NA, "na", "nan", "none", "null", "#n/a", "-"}
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_UNIT = re.compile(r"\(.*\)|\[.*\]|[mµuck]?(s|secs?|seconds?|V|m|Hz|g|Ohm)|samples?|units?|%", re.I)
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3})+")
_QUOTES = "'\u2018\u2019\u201c\u201d"
_WORD = re.compile(rf"""\"[^"]*"(?!\S)|[{_QUOTES}][^{_QUOTES}]*[{_QUOTES}](?!\S)|\S+""")


def check_fetched(path: Path) -> None:
    """Refuse a file whose content is elsewhere: a dangling link, or git-annex's pointer file."""
    pointer = False
    if path.is_file():
        with path.open("rb") as file:
            pointer = file.read(15) == b"/annex/objects/"
    elif path.is_symlink() and "annex" not in os.fspath(path.readlink()):
        raise CommandError(
            Exit.NO_INPUT, f"{path} is a link to nothing. Restore {path.readlink()}."
        )
    if pointer or (path.is_symlink() and not path.exists()):
        raise CommandError(
            Exit.NO_INPUT,
            f"{path} is in git-annex, and its content has not been fetched. Run `datalad get` "
            "on its folder.",
        )


def check_sidecar(path: Path) -> None:
    """Refuse, without reading it, a sidecar that is absent or far beyond any real one."""
    check_fetched(path)
    size, limit = path.stat().st_size, MAX_BYTES[path.suffix.lower()]
    if size > limit:
        raise _fault(path, f"has {size >> 20} MB, and the limit is {limit >> 20} MB")


def check_depth(path: Path) -> None:
    """Refuse a JSON file that is nested so deeply that pybids would crash on it."""
    try:
        with collected_warnings([]):
            parse_json(_read_text(path), strict=False)
    except (OSError, CommandError, json.JSONDecodeError):
        pass
    except ValueError as error:
        raise _fault(path, f"cannot be read: {error}") from error


def _fault(path: Path, cause: str, remedy: str = "Mend or remove the file") -> CommandError:
    return CommandError(Exit.BAD_DATA, f"{path} {cause}. {remedy}.")


def _read_text(path: Path) -> str:
    check_sidecar(path)
    content = path.read_bytes()
    try:
        text = content.decode(encoding_of(content))
    except UnicodeDecodeError as error:
        raise _fault(path, "is not a text file", "Save it as plain text in UTF-8") from error
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise _fault(path, "is not a text file", "Save it as plain text in UTF-8")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def read_json(paths: Sequence[Path], keys: Sequence[str] = ()) -> dict[str, Any]:
    """Merge JSON sidecars, later ones winning. `keys` are recognised in any letter case.

    These files only describe and hint, so one that is invalid costs a warning, not the run.
    """
    spelling = {key.lower(): key for key in keys}
    merged: dict[Any, Any] = {}
    for path in paths:
        try:
            content = parse_json(_read_text(path), strict=False)
            if not isinstance(content, dict):
                raise ValueError("it holds no object")
        except ValueError as error:
            warn(f"{path.name} is not valid JSON ({error}), and was left out. Mend the file.")
            continue
        merged.update({spelling.get(key.strip().lower(), key): v for key, v in content.items()})
    return merged


def to_number(value: Any) -> float | None:
    """A finite number from a number or from text, with a decimal point or comma; else None."""
    text = str(value).strip().replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        return None
    number = float(text.replace(",", "."))
    return number if math.isfinite(number) else None


@dataclass(frozen=True)
class Table:
    """The cells of a TSV file as text, by column. An empty cell is "n/a"."""

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]

    def rows(self) -> list[dict[str, str]]:
        cells = zip(*self.columns.values(), strict=True)
        return [dict(zip(self.columns, row, strict=True)) for row in cells]

    def numbers(self, name: str, *, whole: bool = False) -> np.ndarray:
        """A column as numbers; NaN for "n/a", and throughout if there is no such column.

        Among `whole` numbers, a comma before three digits can only mark the thousands.
        """
        cells = self.columns.get(name, [NA] * len(self.lines))
        if whole:
            cells = [
                cell.replace(",", "") if _THOUSANDS.fullmatch(cell) else cell for cell in cells
            ]
        doubtful = _commas_may_mean_thousands(cells)
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if cell.lower() in _NO_NUMBER:
                continue
            number = to_number(cell)
            if number is None or (doubtful and "," in cell):
                raise _fault(
                    self.path,
                    f"has {cell[:40]!r} for {name} in line {self.lines[index]}",
                    "Write a plain number such as 1234.5, or n/a",
                )
            values[index] = number
        return values


def _commas_may_mean_thousands(cells: Sequence[str]) -> bool:
    """As they do beside decimal points, or in a column such as 500, 900, 1,300."""
    commas = [cell for cell in cells if "," in cell]
    if not commas or any("." in cell for cell in cells):
        return bool(commas)
    whole = any(cell.isdecimal() and cell != "0" for cell in cells)
    return whole and all(re.fullmatch("[1-9][0-9]{0,2},[0-9]{3}", cell) for cell in commas)


def read_table(path: Path, key: str, known: Sequence[str] = ()) -> Table:
    """Read a table that has the column `key`. Those in `known` are recognised in any case."""
    text = _read_text(path)
    if text.count("\n") > MAX_ROWS + 1:
        raise _fault(path, f"has more than {MAX_ROWS:,} rows, which is the limit")
    spelling = {name.lower(): name for name in (key, *known)}
    first, separator, header = _find_header(path, text, key, spelling)
    columns: list[list[str]] = [[] for _ in header]
    lines: list[int] = []
    for line, cells in _split_rows(path, text, first, separator):
        if not any(cells) or [_column_name(cell, spelling) for cell in cells[:2]] == header[:2]:
            continue
        if not lines and _are_units(cells, header.index(key)):
            warn(f"Line {line} of {path.name} holds units, and was left out. Check the units.")
            continue
        if any(cells[len(header) :]) or (separator is None and len(cells) < len(header)):
            raise _fault(
                path,
                f"has {len(cells)} values in line {line}, under {len(header)} column names",
                "Separate the values by tabs",
            )
        for index, column in enumerate(columns):
            column.append((cells[index] if index < len(cells) else "") or NA)
        lines.append(line)
    named = {
        name or f"column{number}": column
        for number, (name, column) in enumerate(zip(header, columns, strict=True), 1)
        if name or set(column) - {NA}
    }
    return Table(path, named, lines)


def _are_units(cells: Sequence[str], key: int) -> bool:
    """A unit for the key, such as the onset's, is too weighty to be passed over."""
    filled = {
        index: cell for index, cell in enumerate(cells) if cell.lower() not in ("", *_NO_NUMBER)
    }
    return bool(filled) and key not in filled and all(map(_UNIT.fullmatch, filled.values()))


def _column_name(cell: str, spelling: Mapping[str, str]) -> str:
    return spelling.get(re.sub(r"[\s-]+", "_", cell.lower()), cell)


def _find_header(
    path: Path, text: str, key: str, spelling: Mapping[str, str]
) -> tuple[int, str | None, list[str]]:
    """The header's line number, the separator (None for spaces) and the column names."""
    for number, line in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        if len(line) > 100 * MAX_COLUMNS:
            break
        for separator in ("\t", ";", ",", "|", None):
            if separator is not None and separator not in line:
                continue
            cells = _words(line) if separator is None else next(_csv(line, separator))
            header = [_column_name(_bare(cell), spelling) for cell in cells]
            # A title may hold the word too, but not as its first.
            if key not in (header if separator else header[:1]):
                continue
            if len(header) > MAX_COLUMNS:
                raise _fault(path, f"has {len(header)} columns, and the limit is {MAX_COLUMNS}")
            if twice := [name for name in header if name and header.count(name) > 1]:
                raise _fault(path, f"has two columns named {twice[0]!r}", "Rename one")
            return number, separator or ("\t" if len(header) == 1 else None), header
    raise _fault(path, f"has no column named {key!r}", "Begin it with the column names")


def _csv(text: str, separator: str, **dialect: Any) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, **dialect)


def _words(line: str) -> list[str]:
    return [word[1:-1] if word[0] == word[-1] == '"' else word for word in _WORD.findall(line)]


def _split_rows(
    path: Path, text: str, header_line: int, separator: str | None
) -> Iterator[tuple[int, list[str]]]:
    body = "".join(text.split("\n", header_line)[header_line:])
    if separator is None:
        rows = list(enumerate(map(_words, body.split("\n")), 1))
    else:
        # BIDS quotes nothing, so a lone quotation mark in a cell is no fault.
        for dialect in ({"strict": True}, {"quoting": csv.QUOTE_NONE}):
            reader = _csv(body, separator, **dialect)
            try:
                rows = [(reader.line_num, cells) for cells in reader]
                break
            except csv.Error as error:
                cause = f"cannot be read from line {header_line + reader.line_num} ({error})"
        else:
            raise _fault(path, cause)
    for number, cells in rows:
        yield header_line + number, [_bare(cell) for cell in cells]


def _bare(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] in _QUOTES and cell[-1] in _QUOTES
    cell = cell[1:-1] if quoted else cell
    return NA if cell.lower() == NA else cell
