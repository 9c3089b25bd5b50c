"""The audit of a verdict must notice a fault in either route, and repair or report it."""

import json
import math

from pytest import approx

import bifur
from bifur._classify import compute, slices
from bifur._classify.exact import theory
from bifur._cli import run
from bifur.continuation._line import Line
from bifur.continuation._precise.onset import OnsetSearch
from bifur.continuation._trace import Trace
from tests.bifur.classify.predator_prey import model, x, y

INTERFERENCE = model(3 * x / (1 + 3 * x + y), efficiency=0.5)


def test_a_fault_in_the_exact_route_hands_over_to_the_numerical_one(monkeypatch):
    monkeypatch.setattr(theory._Theory, "_log_hopf_enrichment", lambda self, t: math.log(1e9))
    result = bifur.classify(model(x / (1 + x)))
    assert (result.verdict, result.evidence, result.complete) == ("weak", "numerical", True)
    assert result.smallest_destabilising == approx(1, rel=2e-7)


def test_a_false_argument_against_coexistence_is_dropped(monkeypatch):
    hopeless = bifur.classify(model(x / (1 + x), losses=1))
    monkeypatch.setattr(compute, "_by_signs", lambda structure, roles: hopeless)
    assert (hopeless.verdict, bifur.classify(INTERFERENCE).verdict) == ("no-coexistence", "strong")


def test_a_branch_that_the_search_misses_is_repaired(monkeypatch):
    probe, find_branches = Line.probe, Line.find_branches

    def only_from_hints(line, value, hints=None, effort=1):
        if hints is not None:
            probe(line, value, hints, effort)

    monkeypatch.setattr(Line, "probe", only_from_hints)
    monkeypatch.setattr(Line, "find_branches", lambda line, values: find_branches(line, []))
    result = bifur.classify(INTERFERENCE)
    assert (result.verdict, result.complete) == ("strong", True)
    assert result.breadth_limit == approx(0.1, rel=1e-8)


def test_a_branch_that_cannot_be_repaired_is_reported(monkeypatch):
    monkeypatch.setattr(Line, "start_from", lambda *arguments, **options: None)
    result = bifur.classify(INTERFERENCE)
    assert not result.complete and "misses the stable equilibrium" in result.warnings[0]


def test_a_wrong_stability_is_reported(monkeypatch):
    pieces = Trace.pieces
    monkeypatch.setattr(Trace, "pieces", lambda trace: [(*p[:2], True) for p in pieces(trace)])
    monkeypatch.setattr(slices.EngineSlice, "has_faults", True)
    result = bifur.classify(INTERFERENCE)
    assert not result.complete and "against the search" in result.warnings[0]


def test_a_verdict_that_its_own_equilibria_contradict_exits_with_1(monkeypatch, capsys):
    monkeypatch.setattr(OnsetSearch, "smallest", lambda search: None)
    assert run(["classify", "inducible-post-encounter", "--json"]) == 1
    out, err = capsys.readouterr()
    document = json.loads(out)
    assert document["complete"] is False and "against the verdict" in document["warnings"][0]
    assert "incomplete" in err
