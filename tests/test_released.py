"""Every name, argument and flag that a release's manual shows goes on working.

released.json holds the last release's interface. When releasing, renew it with
``python tests/test_released.py > tests/released.json``.
"""

import argparse
import inspect
import json
import re
from functools import cached_property
from pathlib import Path
from pkgutil import resolve_name

import pytest

from bids_app._parser import build_parser as app_parser
from mne_gradart.cli._parser import build_parser as gradart_parser

ROOT = Path(__file__).parent.parent
DIRECTIVE = re.compile(r"^\.\. (?:auto\w+|py:data):: (\S+)\n((?:   :.*\n)*)", re.MULTILINE)


def arguments(function):
    """In order: "name=default", with a "*" before those that cannot be given by position."""
    return [
        "*" * (p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD))
        + p.name
        + ("" if p.default is p.empty else f"={p.default!r}")
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def api_page():
    """The path of each thing on the page, with the options that say which members it shows."""
    found = {}
    for path, lines in DIRECTIVE.findall((ROOT / "docs" / "api.md").read_text("utf-8")):
        if inspect.ismodule(module := resolve_name(path)):
            names = [name for name in module.__all__ if callable(getattr(module, name))]
            found |= {f"{path}.{name}": {"members": ""} for name in names}
        else:
            found[path] = dict(re.findall(r":([\w-]+): *(.*)", lines))
    return found


def attributes(cls):
    """Those that the docstring lists."""
    section = (inspect.getdoc(cls) or "").partition("Attributes\n----------\n")[2].split("\n---")[0]
    lists = re.findall(r"^(\w+(?:, \w+)*)(?: :.*|\n    .*)$", section, re.MULTILINE)
    return [name for names in lists for name in names.split(", ")]


def members(cls, options):
    """The attributes and methods that the page shows, but for those that the signature has."""
    names = attributes(cls)
    if options.get("members") and "inherited-members" not in options:
        names += options["members"].split(", ")
    elif "members" in options:
        names += [
            name
            for name in (dir(cls) if "inherited-members" in options else vars(cls))
            if isinstance(value := getattr(cls, name), property | cached_property)
            or callable(value)
            if not name.startswith("_") and inspect.getdoc(value)
        ]
    found = {name: getattr(cls, name, None) for name in sorted({*names} - fields(cls))}
    return {name: arguments(value) if callable(value) else None for name, value in found.items()}


def fields(cls):
    """The arguments of a dataclass or a named tuple, which are its attributes too."""
    names = getattr(cls, "__dataclass_fields__", getattr(cls, "_fields", ()))
    return {name for name in inspect.signature(cls).parameters if name in names}


def names():
    found = {}
    for path, options in api_page().items():
        value = resolve_name(path)
        if isinstance(value, dict):
            found |= {f"{path}[{key}]": [f"is {step.__name__}"] for key, step in value.items()}
        elif inspect.isclass(value) and issubclass(value, Exception):
            found[path] = [f"is a {base.__name__}" for base in value.__bases__]
        else:
            found[path] = arguments(value)
            if inspect.isclass(value):
                found |= {f"{path}.{key}": taken for key, taken in members(value, options).items()}
    return found


def flags(parser):
    found = {}
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                found |= flags(command)
            continue
        for flag in action.option_strings or [action.dest]:
            # A positional that may be left out still takes what it took.
            nargs = None if action.nargs == "?" and not action.option_strings else action.nargs
            found[f"{parser.prog} {flag}"] = [f"takes {nargs}"]
            found |= {f"{parser.prog} {flag} {choice}": None for choice in action.choices or ()}
    return found


def interface():
    return names() | flags(gradart_parser()) | flags(app_parser())


def accepts(now, released):
    """Whether every call that the `released` arguments took means the same `now`."""
    by_position = [argument for argument in released if not argument.startswith("*")]
    known = {argument.lstrip("*") for argument in released}
    given = {argument.lstrip("*") for argument in now}
    return (
        now[: len(by_position)] == by_position
        and known <= given
        and all("=" in argument for argument in given - known)
    )


def is_field(path):
    """A property may become one."""
    owner, _, name = path.rpartition(".")
    return owner in api_page() and name in fields(resolve_name(owner))


def test_the_released_interface_is_all_there():
    released, now = json.loads(Path(__file__).with_name("released.json").read_text()), interface()
    assert "*n_jobs=None" in released["mne_gradart.correct_gradient"]
    assert released["mne_gradart.ArtefactModel.fit"][0] == "raw"
    assert [name for name in released if name not in now and not is_field(name)] == []
    assert {
        name: now.get(name)
        for name, taken in released.items()
        if taken is not None and (now.get(name) is None or not accepts(now[name], taken))
    } == {}


def test_the_api_page_shows_each_thing_once_and_all_that_other_pages_name():
    shown = api_page()
    assert len({id(resolve_name(path)) for path in shown}) == len(shown)
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    text = "\n".join(page.read_text("utf-8") for page in pages)
    named = set(re.findall(r"\bmne_gradart(?:\.[A-Za-z]\w*)+", text))
    for module, imported in re.findall(r"from (mne_gradart\S*) import (\([^)]*|.*)", text):
        named |= {f"{module}.{name}" for name in re.findall(r"\w+", imported)}
    assert "mne_gradart.io.read_recording" in named
    assert {path for path in named - {*shown} if not inspect.ismodule(resolve_name(path))} == set()


@pytest.mark.parametrize(
    ("now", "accepted"),
    [
        (["raw", "n=1", "*copy=True", "*new=None"], True),
        (["raw", "n=1", "copy=True"], True),
        (["raw", "*n=1", "*copy=True"], False),
        (["raw", "n=2", "*copy=True"], False),
        (["raw", "new=0", "n=1", "*copy=True"], False),
        (["raw", "n=1"], False),
        (["raw", "n=1", "*copy=True", "*needed"], False),
    ],
)
def test_a_break_is_noticed(now, accepted):
    assert accepts(now, ["raw", "n=1", "*copy=True"]) is accepted


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(taken)}" for name, taken in interface().items()]
    print("{\n" + ",\n".join(lines) + "\n}")
