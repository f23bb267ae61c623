import pytest

import ctbox
from tests.slicot.harness.specs import spec_path


class _Subject:
    """``ctbox.slicot``, but a routine that is called through it counts as checked if the test passes."""

    def __init__(self, record_property):
        self._record_property = record_property

    def __getattr__(self, name):
        if not spec_path(name).exists():
            raise AttributeError(name)
        if name not in dir(ctbox.slicot):
            pytest.skip(f"this build has no {name}")

        def call(*args, **kwargs):
            self._record_property("defined", name)
            return getattr(ctbox.slicot, name)(*args, **kwargs)

        return call


@pytest.fixture
def slicot(record_property):
    return _Subject(record_property)
