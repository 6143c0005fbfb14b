"""What the check found, as numbers, a figure and a page."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._core import (
    Items,
    bullets,
    check_absent,
    counted,
    off_screen,
    on_screen,
    page,
    publish,
    some_of,
    staging_folder,
    table,
)
from ..evaluation import Preservation
from ..pipeline import methods_html
from ._figure import draw_check
from ._left import Left
from ._table import (
    AGAINST,
    MEASURES,
    PUBLISHED,
    Table,
    measured,
    published_chain,
    sentence,
    table_rows,
    table_text,
)

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

CHECK_ENDINGS = ("check.html", "check.tsv", "check.pdf")
_CAPTION = (
    "The upper panels show what was added, and what came through the correction, averaged over the "
    "events. The lower ones show the gain on all that was added, and the size of the corrected "
    "signal within a slice and within a heartbeat. EEG alone would give a level line there."
)
_HOW = (
    "A share of 100% is ideal. It is uncertain by a few points, and by more with few events.",
    "What is left is the part of the result that repeats with the slices or the heart, or swells "
    "with them. Artefact that is equally loud throughout the cycle is missed, so these are lower "
    "bounds. The scanner-off time and the loops can show it.",
    "What is left is scaled to a slice or a beat that the fit has not seen: it is divided by the "
    "share of the added EEG that came through at that moment.",
    "With the scanner off the brain may be in another state, so 2 or 3 dB mean little below 30 Hz.",
)


class Measured(NamedTuple):
    """What one chain did. Of another program's, only what is left is known."""

    kept: Preservation | None
    left: Left


def check_files(prefix: Path) -> list[Path]:
    """The page, the table and the figure."""
    return [prefix.with_name(f"{prefix.name}_{ending}") for ending in CHECK_ENDINGS]


@dataclass(frozen=True, eq=False, repr=False)
class Check:
    """The result of `check_correction`. As text, it is its table."""

    _found: Mapping[str, Measured]
    _span: tuple[float, float]
    _top: float
    _n_channels: int
    _events: Sequence[str]
    _has_dipoles: bool
    _steps: Sequence[str]
    _failures: Sequence[str]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each measure. Its columns are ``ours``, ``published`` and any ``against``."""
        import pandas as pd

        values = self._values
        return pd.DataFrame(values).reindex(pd.Index(measured(values), name="measure"))

    @property
    def sentence(self) -> str:
        """For the methods section of a paper."""
        return sentence(self._values, f"{self._span[1] - self._span[0]:.0f} s of the recording")

    @property
    def notes(self) -> list[str]:
        """What was checked, and what a reader must know of that."""
        start, stop = self._span
        is_scanned = "gradient" in self._steps
        pace = "with every volume, the hardest case" if is_scanned else "at a steady pace"
        notes = [
            f"The check is of {counted(self._n_channels, 'good channel')} from {start:.0f} to "
            f"{stop:.0f} s, after these steps: {', '.join(self._steps)}. What is left is measured "
            f"up to {self._top:g} Hz.",
            f"The response follows the events {some_of(self._events)}."
            if self._events
            else f"The recording has too few events of a task, so the response comes {pace}.",
            *self._failures,
        ]
        if PUBLISHED in self._found:
            notes.append(f"The published chain is {published_chain(self._values)}.")
        if not self._has_dipoles:
            notes.append(
                "The channels have neither positions nor standard names, so the topographies come "
                "from our corrected EEG, and not from dipoles. That flatters our spatial filter."
            )
        if AGAINST in self._found:
            notes.append(
                "For the other program, only what is left can be compared, as nothing was added "
                "to its input. So compare the rows that are unscaled. A program that removes EEG "
                "too, or filters it, looks better there than it is."
            )
        return notes

    def plot(self, *, show: bool = True) -> Figure:
        """Plot what came through, and what is left.

        Parameters
        ----------
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
        """
        return on_screen(draw_check, self._found, show=show)

    def save(self, prefix: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
        """Write the page, the table, and the figure for a supplement.

        Parameters
        ----------
        prefix : path-like
            The files are called ``<prefix>_check.html``, ``.tsv`` and ``.pdf``.
        overwrite : bool
            Whether to replace files of these names.

        Returns
        -------
        files : list of Path
        """
        files, figure, items = (
            check_files(Path(prefix)),
            off_screen(draw_check, self._found),
            Items(),
        )
        check_absent([] if overwrite else files)
        header, *rows = table_rows(self._values)
        items.add_html(bullets(self.notes), "What was checked")
        items.add_figure(figure, "What came through, and what is left", caption=_CAPTION)
        items.add_html(table(header, rows) + bullets(_HOW), "Measures")
        items.add_html(methods_html(self.sentence), "For your methods")
        with staging_folder(files[0]) as folder:
            html, tsv, pdf = staged = [folder / file.name for file in files]
            text = page(f"{Path(prefix).name}: a check of the correction", items)
            html.write_text(text, "utf-8", "backslashreplace")
            tsv.write_text(table_text(self._values), "utf-8", newline="\n")
            figure.savefig(pdf)
            return publish(staged, files[0].parent)

    @property
    def _values(self) -> Table:
        every = {
            chain: (kept.summary() if kept else {}) | left.measures
            for chain, (kept, left) in self._found.items()
        }
        return {
            chain: {key: float(x) for key, x in own.items() if key in MEASURES and np.isfinite(x)}
            for chain, own in every.items()
        }

    def __repr__(self) -> str:
        rows = table_rows(self._values)
        first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in rows
        )
