"""Copy the plugin into EEGLAB, and tell it which Python to call."""

from __future__ import annotations

import os
import shutil
import sys
from pathlib import Path

from .. import __version__
from .._core import staging_folder

_SOURCE = Path(__file__).with_name("plugin")
_MAIN_FILE = "eegplugin_gradart.m"


def check_eeglab(eeglab_dir: Path) -> None:
    """Refuse a folder that is not EEGLAB's."""
    if not (eeglab_dir / "eeglab.m").is_file():
        raise FileNotFoundError(
            f"{eeglab_dir} holds no eeglab.m. Name EEGLAB's own folder; in MATLAB, "
            "fileparts(which('eeglab')) prints it."
        )


def install_plugin(eeglab_dir: Path, python: Path | None = None) -> Path:
    """Install the plugin, in place of any earlier version, and return its folder."""
    config = _config(python)
    target = eeglab_dir / "plugins" / "gradart"
    if os.path.lexists(target) and not (target / _MAIN_FILE).is_file():
        raise FileExistsError(f"{target} exists and is not this plugin. Move it away.")
    target.parent.mkdir(exist_ok=True)
    with staging_folder(target) as staging:
        new = staging / "new"
        for source in _SOURCE.rglob("*.m"):
            copy = new / source.relative_to(_SOURCE)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, copy)
        (new / "gradart_config.txt").write_text(config, encoding="utf-8")
        if target.exists():
            target.rename(staging / "old")
        new.rename(target)
    return target


def _config(python: Path | None) -> str:
    # Not resolved: the link is what makes a virtual environment's Python its own.
    executable = Path(shutil.which(python or sys.executable) or "").absolute()
    if not executable.is_file():
        raise ValueError(f"{python} is no program. Name the Python that has mne-gradart installed.")
    settings = {
        "python": str(executable),
        # A Python from a cluster's module system starts only with the path that it has now.
        "library_path": os.environ.get("LD_LIBRARY_PATH", ""),
        "version": __version__,
    }
    if any("\n" in value or "\r" in value for value in settings.values()):
        raise ValueError(f"A path with a line break cannot be recorded: {settings}.")
    return "".join(f"{key}={value}\n" for key, value in settings.items())
