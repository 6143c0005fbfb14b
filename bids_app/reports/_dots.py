"""A few measures of every run as dots, each of which names its run and leads to it."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from markupsafe import Markup

from mne_gradart._core import grade_colour, paragraph

from ._rows import Row, standing

# For each measure its title, its unit, and whether more is better.
_MEASURES = {
    "usable_up_to_hz": ("Usable up to", "Hz", True),
    "usable_percent": ("Usable share of the scan", "%", True),
    "n_movements": ("Abrupt head movements", "in the run", False),
    "pulse_percent": ("Pulse artefact left", "% of the power at 1–30 Hz", False),
    "residual_uv": ("Activity above 30 Hz after the gradient step", "µV", False),
}
_LANES = 5  # in which dots of equal value stay apart
_PLOT = Markup(
    "<p><b>{title}</b> ({unit}): {way} is better. {worst} {value:.3g}.</p>"
    '<div class="dots">{dots}</div><div class="ends"><span>0</span><span>{top:.3g}</span></div>'
)
_DOT = Markup(
    '<a href="{address}" title="{name}" aria-label="{name}" '
    'style="left:{left:.1f}%;top:{top:.1f}em;background:{colour}"></a>'
)


def dot_plots(rows: Sequence[Row], address: Callable[[Row], str | None]) -> Markup:
    plots = Markup("")
    for key, (title, unit, more_is_better) in _MEASURES.items():
        measured = sorted(
            (row for row in rows if row.get(key) is not None), key=lambda row: row[key]
        )
        if not measured:
            continue
        top, worst = measured[-1][key] or 1, measured[0 if more_is_better else -1]
        dots = Markup("").join(
            _DOT.format(
                address=address(row) or "#",
                name=f"{row['run']}: {row[key]:.3g}, {standing(row)}",
                left=100 * row[key] / top,
                top=0.8 * (place % _LANES),
                colour=grade_colour(row.get("grade")),
            )
            for place, row in enumerate(measured)
        )
        is_level = measured[0][key] == measured[-1][key]
        way = "higher" if more_is_better else "lower"
        plots += _PLOT.format(
            title=title,
            unit=unit,
            way=way,
            worst="All runs have" if is_level else f"The worst is {worst['run']}, with",
            value=worst[key],
            dots=dots,
            top=top,
        )
    hint = "Each dot is a run, in the colour of its grade. Point at it for its name, or click it."
    return plots and paragraph(hint) + plots
