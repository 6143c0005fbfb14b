"""Sphinx settings. Build with: sphinx-build -W docs docs/_build"""

from mne_gradart import __version__

project = "mne-gradart"
author = "The mne-gradart developers"
copyright = "2026, the mne-gradart developers"
release = __version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_heading_anchors = 3
default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
html_theme_options = {"page_width": "1200px"}
