import functools

import pytest

from tests.release import record


@pytest.fixture(scope="package")
def _workshop(tmp_path_factory):
    return tmp_path_factory.mktemp("today"), functools.cache(record.run)


@pytest.fixture
def today(_workshop, monkeypatch):
    """Runs a recorded command with today's code, once, and leaves its files in this folder."""
    folder, run = _workshop
    monkeypatch.chdir(folder)
    record.write_inputs()
    return run
