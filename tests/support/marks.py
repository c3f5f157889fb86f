"""Marking some of a test's cases."""

import pytest


def long(*cases):
    """Return cases for `parametrize` that `make test` leaves out. A tuple holds several values."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.long)
        for case in cases
    ]
