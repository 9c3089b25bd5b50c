"""A short run of benchmarks.fuzz, whose `outcome` raises on anything but a clear result."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import fuzz

OVERSIZED = fuzz.oversized_files()
SLOW = ("many fractions", "far row")  # left to the full run


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


def test_the_seeds_are_sound(folder):
    seeds = {".toml": fuzz.TOML, ".ode": fuzz.ODE, ".csv": fuzz.CSV}
    files = [(suffix, text.encode()) for suffix, text in seeds.items()]
    files.append((".xlsx", fuzz.zipped(fuzz.workbook_parts())))
    assert [fuzz.outcome(folder, *file) for file in files] == ["read"] * 4


def test_damaged_files_give_a_result_or_one_line(folder):
    outcomes = {fuzz.outcome(folder, *file) for file in fuzz.damaged_files(500, seed=7)}
    assert outcomes == {"read", "refused"}


@given(st.sampled_from([".toml", ".ode", ".csv"]), st.binary() | st.text().map(str.encode))
def test_arbitrary_bytes_are_refused(folder, suffix, data):
    assert fuzz.outcome(folder, suffix, data) == "refused"


@pytest.mark.parametrize("name", [name for name in OVERSIZED if name not in SLOW])
def test_oversized_files_are_refused(folder, name):
    assert fuzz.outcome(folder, *OVERSIZED[name]) == "refused"
