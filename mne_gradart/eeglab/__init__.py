"""The EEGLAB plugin (in ``plugin/``), its installer, and the Python side that it calls."""
