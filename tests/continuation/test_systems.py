"""The table of defining systems."""

import pytest

from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._equilibria.systems.system import SYSTEMS, CompiledSystem, register
from bifur.continuation._equilibria.systems.table import KINDS


def test_no_two_systems_name_one_mark():
    assert sum(len(system.names) for system in SYSTEMS.values()) == len(KINDS)
    assert set(KINDS) >= set(range(ws.FOLD, ws.CROSSING + 1))


def test_a_number_that_is_taken_is_refused():
    with pytest.raises(ValueError, match="choose a new one"):
        register(CompiledSystem(ws.FOLD, {ws.FOLD: "other"}))
