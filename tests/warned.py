"""A test names the warnings that it expects. Any other is an error."""

import re
import warnings
from contextlib import contextmanager

import pytest

SPOILT = ", in .*: much artefact is left or much EEG was removed"
DROPOUT = "the signal drops out"
JUMPS = "the signal jumps where the scanner starts or stops"
UNTIMED = "the artefact follows no timing"
BAND_LEFT = r"Above \d+ Hz, artefact is left throughout the scan"
BAND_REMOVED = r"Above \d+ Hz, the correction removed EEG throughout the scan"


def marked_bad(names):
    return rf"({names}) is marked as a bad channel: .*much artefact is left"


@contextmanager
def warns(*patterns):
    """Each pattern must match a warning. The others are raised once the block has passed."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        yield caught
    texts = [str(one.message) for one in caught]
    for pattern in patterns:
        assert any(re.search(pattern, text) for text in texts), f"No {pattern!r} in {texts}"
    for one, text in zip(caught, texts, strict=True):
        if not any(re.search(pattern, text) for pattern in patterns):
            raise one.message


def false_alarm(reason):
    """For a test whose checks all lie in a `warns` block: they must pass, and a warning remain."""
    return pytest.mark.xfail(reason=reason, raises=RuntimeWarning, strict=True)


def falls_short(reason):
    """For a case that misses its bound: the bound stands, and meeting it must be noticed."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)
