"""A report as one self-contained page, for a screen of any width and for paper."""

from __future__ import annotations

import base64
import io
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from ._html import piece, templates

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Items(list[dict[str, Any]]):
    """Titled pieces of HTML, which JSON can keep. They are added as to an `mne.Report`."""

    def add_html(self, html: str, title: str, *, tags: Sequence[str] = (), **_: Any) -> None:
        """Add a piece of HTML that is safe as it is."""
        self.append({"html": str(html), "title": title, "tags": list(tags)})

    def add_figure(self, figure: Figure, title: str, *, caption: str = "", **place: Any) -> None:
        """Add a figure as a picture."""
        from matplotlib.backends.backend_agg import FigureCanvasAgg

        png = io.BytesIO()
        figure.set_dpi(100)
        # Unlike savefig, this draws only once.
        FigureCanvasAgg(figure).print_png(png, pil_kwargs={"compress_level": 3})
        html = piece("figure", base64.b64encode(png.getvalue()).decode(), title, caption)
        self.add_html(html, title, **place)


def page(title: str, items: Items) -> str:
    """A whole page with these items."""
    return render_page("page.html", title=title, body=piece("sections", items, 2))


def render_page(template: str, *packages: str, **values: Any) -> str:
    """Fill page.html, or a template of one of the `packages` that extends it."""
    return templates(*packages).get_template(template).render(now=datetime.now(UTC), **values)
