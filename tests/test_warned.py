"""The helper that names a test's warnings lets no other pass."""

import warnings

import pytest
from warned import warns


def test_a_missing_warning_fails():
    with pytest.raises(AssertionError, match="No 'b'"), warns("a", "b"):
        warnings.warn("a", RuntimeWarning, stacklevel=1)


def test_a_further_warning_fails():
    with pytest.raises(RuntimeWarning, match="b"), warns("a"):  # noqa: PT012
        warnings.warn("a", RuntimeWarning, stacklevel=1)
        warnings.warn("b", RuntimeWarning, stacklevel=1)
