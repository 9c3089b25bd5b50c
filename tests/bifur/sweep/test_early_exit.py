"""A cell is left once it has settled, and never where the whole run would end otherwise."""

import numpy as np
import pytest

import bifur
from bifur import Protocol
from bifur._sweep.chunks import integrate_chunk
from bifur._sweep.grid import Grid
from bifur._sweep.job import Job
from bifur._sweep.outcomes import summarise
from bifur._views.sweep_format import EXTINCT, FLUCTUATING, STEADY
from tests.bifur.simulation.models import logistic, model


def both_ways(system, axes, until=10_000, **rules):
    """The outcomes, which must be those of whole runs, and the shares of the steps taken."""
    runs, rules = [], {"transient": 100, "measure_from": 0.9 * until, "measures": ()} | rules
    for early in (True, False):
        protocol = Protocol(until, early_exit=early, **rules)
        job = Job(system, Grid(system, axes.items(), None), protocol)
        job.chunk_size = job.grid.size
        runs.append(integrate_chunk(job, 0))
    quick, whole = (summarise(job, run)["outcome"].tolist() for run in runs)
    assert quick == whole
    return whole, runs[0].attempts / runs[1].attempts


def pair(extra=None, gain="1", start=None, **parameters):
    """Prey and predator, which cycle for K above 3."""
    equations = {"x": "x*(1 - x/K) - x*y/(1 + x)", "y": f"y*({gain}*x/(1 + x) - 0.5)"}
    initial = {"x": 1, "y": 0.5} | (start or {})
    return model(equations | (extra or {}), {"K": 4} | parameters, initial=initial)


def test_rests_and_cycles_are_left_early():
    outcomes, shares = both_ways(pair(), {"K": [1.5, 2.5, 3.5, 5]})
    assert outcomes == [STEADY, STEADY, FLUCTUATING, FLUCTUATING] and shares.max() < 0.15


def test_outcomes_hold_across_a_hopf_point():
    outcomes, _ = both_ways(pair(), {"K": (2.95, 3.05, 41)}, steady_range=1e-5, steady_fraction=0)
    assert set(outcomes) == {STEADY, FLUCTUATING}


def test_a_trough_or_a_range_at_its_limit_is_not_guessed():
    cycle = bifur.sweep(pair(), protocol=Protocol(2000))
    low, spread = cycle["minimum"].min().item(), (cycle["maximum"] - cycle["minimum"]).max().item()
    for rules in ({"threshold": low, "transient": 500}, {"steady_range": spread}):
        outcomes, shares = both_ways(pair(), {"K": [3.9999, 4.0001]}, 4000, **rules)
        assert len(set(outcomes)) == 2 and shares[0] == 1


def test_a_loser_that_shares_its_level_does_not_keep_the_cell_running():
    equations = {"x": "x*(1 - x - z)", "z": "z*(0.9 - x - z)"}
    system = model(equations, {}, initial={"x": 0.1, "z": 1}, levels={"plants": ["x", "z"]})
    outcomes, shares = both_ways(system, {}, transient=0)
    assert outcomes == [STEADY] and shares[0] < 0.2


@pytest.mark.parametrize("K", [2, 4])
def test_a_rare_invader_is_waited_for(K):
    system = pair({"z": "s*z*(1 - z)"}, "(1 - z)", {"z": 1e-40}, s=1, K=K)
    outcomes, _ = both_ways(system, {"s": [1e-3, 0.02]}, threshold=1e-60)
    assert outcomes[0] != EXTINCT and outcomes[1] == EXTINCT


@pytest.mark.parametrize("K", [2, 4])
def test_a_saddle_that_hides_its_unstable_direction_is_waited_for(K):
    system = pair({"z": "s*(z - 1)*(2 - z)"}, "(2 - z)", {"z": 1 + 1e-12}, s=1, K=K)
    outcomes, _ = both_ways(system, {"s": [-0.2, 0.004]})
    assert outcomes[0] != EXTINCT and outcomes[1] == EXTINCT


def test_a_start_beside_an_unstable_rest_is_waited_for():
    system = pair(start={"x": 1 + 1e-9, "y": 2 - 2 / 3.1}, K=3.1)
    assert both_ways(system, {})[0] == [FLUCTUATING]


def test_a_slow_passage_by_a_fold_is_waited_for():
    """The bottleneck attracts from one side, and takes π/√(10 d) to pass."""
    system = model({"x": "-x*(d + 10*(x - 1)^2)"}, {"d": 1}, initial={"x": 1.5})
    assert both_ways(system, {"d": [-1e-4, 1.5e-8]})[0] == [STEADY, EXTINCT]


def test_a_slow_drift_is_waited_for():
    system = model({"x": "x*(z - x)", "z": "-s*z"}, {"s": 1}, initial={"x": 1, "z": 1})
    assert both_ways(system, {"s": [1e-6]}, threshold=0.995)[0] == [EXTINCT]


def test_a_fading_substance_is_followed_to_the_end():
    """The species needs z, of which a trace far below the threshold is enough."""
    equations = {"x": "x*(2*z/(z + 1e-25) - 1 - x)", "z": "-0.01*z"}
    system = model(equations, {}, initial={"x": 1, "z": 1e-7}, levels={"only": ["x"]})
    assert both_ways(system, {})[0] == [EXTINCT]


def test_later_changes_and_forcing_are_waited_for():
    outcomes, shares = both_ways(pair(K=2), {}, changes={3000: {"K": 4}})
    assert outcomes == [FLUCTUATING] and shares[0] < 0.5
    pulse = model({"x": "x*(1 - x - 3*exp(-((t - 8000)/30)^2))"}, {}, initial={"x": 1})
    assert both_ways(pulse, {})[0] == [EXTINCT]


def test_a_transient_in_the_window_still_counts():
    outcomes, shares = both_ways(logistic(), {}, transient=0, measure_from=0)
    assert outcomes == [FLUCTUATING] and shares[0] < 0.2


def test_a_neutral_cycle_is_followed_to_the_end():
    system = model({"x": "x*(1 - y)", "y": "y*(x - 1)"}, {}, initial={"x": 2, "y": 1})
    outcomes, shares = both_ways(system, {})
    assert outcomes == [FLUCTUATING] and shares[0] == 1


def test_seeded_cells_of_a_chaotic_web_keep_their_outcomes():
    random = np.random.default_rng(5)
    axes = {"K": list(random.uniform(1, 20, 16)), "m": list(random.uniform(0.05, 0.6, 12))}
    outcomes, _ = both_ways(bifur.load("web-9"), axes, transient=1000, threshold=1.6e-4)
    assert set(outcomes) == {EXTINCT, FLUCTUATING, STEADY}


def test_joined_chunks_hold_the_same_cells_as_single_ones(tmp_path):
    axes, protocol = {"K": (1.5, 9, 2600)}, Protocol(100, threshold=0.05, measures=())
    joined = bifur.sweep(pair(), axes, protocol=protocol, store=tmp_path, threads=1)
    for chunk in sorted(tmp_path.glob("chunk-*"))[1::2]:
        chunk.unlink()
    singly = bifur.sweep(pair(), axes, protocol=protocol, store=tmp_path, threads=1)
    assert singly.identical(joined) and len(np.unique(joined["outcome"])) == 3
