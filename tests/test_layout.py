"""What import-linter cannot hold: a package is entered only through what it exports."""

import ast
import importlib
import importlib.util
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def imports(*folders):
    """(importing package, module, name) of every import within the project."""
    for path in (file for folder in folders for file in (ROOT / folder).rglob("*.py*")):
        if path.suffix not in (".py", ".pyi"):
            continue
        package = ".".join(path.parent.relative_to(ROOT).parts)
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                module = importlib.util.resolve_name(
                    "." * node.level + (node.module or ""), package
                )
                if module.startswith(("mne_gradart", "bids_app")):
                    yield from ((package, module, alias.name) for alias in node.names)


def is_within(package, parent):
    return f"{package}.".startswith(f"{parent}.")


def test_private_modules_stay_in_their_package():
    found = list(imports("mne_gradart", "bids_app"))
    assert len(found) > 500
    assert [
        (package, module, name)
        for package, module, name in found
        if not is_within(package, module.rpartition(".")[0] or module)
        and name not in getattr(importlib.import_module(module), "__all__", ())
    ] == []


def test_the_manual_promises_nothing_of_the_commands_own_helpers():
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    documented = set(re.findall(r":: mne_gradart[\w.]*\.(\w+)", page))
    helpers = set(importlib.import_module("mne_gradart._commands").__all__)
    assert "correct_gradient" in documented
    assert "failing_as" in helpers
    assert documented & helpers == set()
