"""HTML from the templates. Whatever is not `Markup` already is escaped."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cache

import jinja2
from markupsafe import Markup


@cache
def templates(*packages: str) -> jinja2.Environment:
    """Those in the "templates" folder of each of these packages, and of this one."""
    return jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(x) for x in (*packages, __package__)]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def piece(name: str, *arguments: object) -> Markup:
    """What the macro of this name in pieces.html gives."""
    return getattr(templates().get_template("pieces.html").module, name)(*arguments)


def paragraph(text: object) -> Markup:
    """A paragraph."""
    return piece("paragraph", text)


def bullets(items: Iterable[object]) -> Markup:
    """A list with a bullet for each item."""
    return piece("bullets", items)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    """A table, whose first column names the rows."""
    return piece("table", header, rows)
