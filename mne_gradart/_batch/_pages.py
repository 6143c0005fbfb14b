"""A report's page as a file."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from .._core import render_page

_DATE = re.compile("<time .*?</time>")


def page_text(template: str, target: Path, *packages: str, **values: Any) -> str:
    """The page that belongs at `target`. One that says the same as before keeps its date."""
    new = render_page(template, __package__, *packages, **values)
    old = target.read_text("utf-8", "replace") if target.exists() else ""
    return old if _DATE.sub("", old, 1) == _DATE.sub("", new, 1) else new
