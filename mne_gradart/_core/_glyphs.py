"""Channels and events may be named in any script, and Matplotlib's own font lacks most."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure


def make_legible(figure: Figure) -> None:
    """Draw each letter with an installed font that has it, or else write its code point."""
    from matplotlib.axis import Axis
    from matplotlib.font_manager import findfont
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if (words := text.get_text()).isascii():
            continue
        font = findfont(text.get_fontproperties())
        lacking = {x for x in words if not x.isascii() and not _has(font, x)}
        further = sorted(set(filter(None, map(_family_with, lacking))))
        text.set_fontfamily([*text.get_fontfamily(), *further])
        codes = {ord(x): f"<U+{ord(x):04X}>" for x in lacking if not _family_with(x)}
        text.set_text(words.translate(codes))
        if codes:  # a tick's label is set anew at each drawing
            for axis in figure.findobj(Axis):
                if any(text is tick.label1 for tick in axis.majorTicks):
                    _translate_labels(axis, codes)


def _translate_labels(axis: Axis, codes: dict[int, str]) -> None:
    label: Callable[..., str] = axis.get_major_formatter()
    axis.set_major_formatter(lambda value, position: label(value, position).translate(codes))


def _has(font: str, letter: str) -> bool:
    from matplotlib.font_manager import get_font

    try:
        return bool(get_font(font).get_char_index(ord(letter)))
    except (OSError, RuntimeError):  # Matplotlib's list outlives the fonts
        return False


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager

    # The font of last resort has a box for every letter.
    return next(
        (
            font.name
            for font in sorted(fontManager.ttflist, key=lambda font: font.name)
            if (font.style, font.weight) == ("normal", 400)
            and "lastresort" not in font.name.lower().replace(" ", "")
            and _has(font.fname, letter)
        ),
        None,
    )
