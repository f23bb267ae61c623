from functools import cache

import pytest

from ctbox import oracle


@pytest.fixture(scope="session")
def cases_of():
    """The default cases of a routine, made once in each process."""
    return cache(oracle.cases)
