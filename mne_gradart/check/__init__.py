"""Is the correction right on this recording? An answer that does not rest on its own fit."""

from ._check import check_correction
from ._result import CHECK_ENDINGS, Check, check_files
from ._table import CHECK_COLUMNS, check_cells, cohort_html, read_check_table

__all__ = [
    "CHECK_COLUMNS",
    "CHECK_ENDINGS",
    "Check",
    "check_cells",
    "check_correction",
    "check_files",
    "cohort_html",
    "read_check_table",
]
