"""The reports on a participant and on the group."""

from ._group import refresh_groups, write_group
from ._participant import run_section, write_participant_report

__all__ = ["refresh_groups", "run_section", "write_group", "write_participant_report"]
