import pytest


def first_of(cases):
    """For `parametrize`: `make test` runs the first case, and `make bench` the others."""
    first, *others = cases
    spread = (own if isinstance(own, tuple) else (own,) for own in others)
    return [first, *(pytest.param(*own, marks=pytest.mark.campaign) for own in spread)]
