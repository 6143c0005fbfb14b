"""Many recordings in one go, for the BIDS App and ``gradart correct``. It is not public."""

from ._checks import add_check, with_check
from ._freshness import RESULTS_LAST_CHANGED, why_changed
from ._overview import overview_texts, rated, summary
from ._pages import page_text
from ._rows import Row, standing, status_row
from ._status import Status, attempt, exit_code, explain, follow, summarise, up_to_date

__all__ = [
    "RESULTS_LAST_CHANGED",
    "Row",
    "Status",
    "add_check",
    "attempt",
    "exit_code",
    "explain",
    "follow",
    "overview_texts",
    "page_text",
    "rated",
    "standing",
    "status_row",
    "summarise",
    "summary",
    "up_to_date",
    "why_changed",
    "with_check",
]
