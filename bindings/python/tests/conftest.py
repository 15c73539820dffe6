"""Gives every test its own environment, and a deadline that holds in native code too."""

import faulthandler
import os
import sys
from collections.abc import Iterator
from unittest.mock import patch

import pytest


@pytest.fixture(autouse=True)
def deadline() -> Iterator[None]:
    assert sys.__stderr__ is not None
    faulthandler.dump_traceback_later(300, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture(autouse=True)
def own_environment() -> Iterator[None]:
    """A Dask cluster leaves `OMP_NUM_THREADS` set, which later tests would obey."""
    with patch.dict(os.environ):
        yield
