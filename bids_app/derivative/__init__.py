"""Writing a derivative: its folder, each run's files, and what became of each run."""

from ._description import describe_runs
from ._files import keep_earlier, publish_files, stage_files
from ._freshness import stored_provenance, why_outdated
from ._func import stage_func_files
from ._job import Job, load_status, save_status
from ._output import SECTION, Output, write_text, writing
from ._study import check_same_study, describe_dataset, listed_scan, register

__all__ = [
    "SECTION",
    "Job",
    "Output",
    "check_same_study",
    "describe_dataset",
    "describe_runs",
    "keep_earlier",
    "listed_scan",
    "load_status",
    "publish_files",
    "register",
    "save_status",
    "stage_files",
    "stage_func_files",
    "stored_provenance",
    "why_outdated",
    "write_text",
    "writing",
]
