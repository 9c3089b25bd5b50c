"""The audit must notice faults that are planted in what it audits."""

import numpy as np
import pytest
import sympy as sp

import bifur
from bifur._steady import search
from bifur._steady.audit import FULL, Auditor
from bifur._steady.dynamics import FlowDynamics
from bifur._steady.setting import Setting
from bifur.continuation._kernels import Kernels
from bifur.models._structure import structure
from bifur.models._structure.conservation import ConservedTotal
from bifur.models._structure.faces import FaceFinder, Faces
from tests.models.structure.test_structure import model_of

QUESTIONS = {
    "equilibria": lambda model: bifur.equilibria(model),
    "branch": lambda model: bifur.branch(model, m=(0.1, 2)),
    "diagram": lambda model: bifur.diagram(model, K=(0.5, 4), m=(0.1, 2)),
}
ask = pytest.mark.parametrize("question", QUESTIONS.values(), ids=QUESTIONS)


@pytest.fixture
def model():
    """A new one each time, so that nothing planted is remembered."""
    return model_of("x' = x*(1 - x/K - y); y' = y*(x - m)", {"K": 1, "m": 1.5})


@ask
def test_a_sound_result_passes(question, model):
    assert question(model).complete


@ask
def test_a_face_that_is_removed_is_noticed(question, model, monkeypatch):
    find = FaceFinder.find
    monkeypatch.setattr(FaceFinder, "find", lambda self: Faces(*(c[::2] for c in find(self))))
    result = question(model)
    assert not result.complete and "misses the stable equilibrium" in " ".join(result.warnings)


@ask
def test_a_stability_that_is_flipped_is_noticed(question, model, monkeypatch):
    """The engine is handed the equations in reversed time."""
    backwards = model._with_equations({x: -rate for x, rate in model.equations.items()})

    def reversed_function(self, name):
        return FlowDynamics(backwards._functions, frozenset()).function(name, self.free)

    monkeypatch.setattr(Setting, "function", reversed_function)
    result = question(model)
    assert not result.complete and "against the search" in " ".join(result.warnings)


def test_the_list_follows_the_audit(model, monkeypatch):
    find = FaceFinder.find
    monkeypatch.setattr(FaceFinder, "find", lambda self: Faces(*(c[::2] for c in find(self))))
    found = bifur.equilibria(model)
    assert [(e.species, e.stability) for e in found] == [((), "unstable"), (("x",), "stable")]


@ask
def test_what_the_search_misses_is_repaired(question, monkeypatch):
    """A search that only polishes what it is given leaves it all to the audit."""
    model = model_of("x' = K - m*x", {"K": 1, "m": 0.5})
    search_at = Kernels.search
    monkeypatch.setattr(Kernels, "search", lambda *given, **effort: search_at(*given, effort=0))
    result = question(model)
    assert result.complete and "no equilibrium" not in str(result) and "nowhere" not in str(result)


def test_a_total_that_is_not_conserved_is_noticed(monkeypatch):
    false = [ConservedTotal({"x": sp.S.One, "y": sp.S.One})]
    monkeypatch.setattr(structure, "conserved_totals", lambda *_: false)
    found = bifur.equilibria(model_of("x' = y - x; y' = x - 1.1*y", initial={"x": 1, "y": 1}))
    assert not found.complete and "taken as conserved" in " ".join(found.warnings)


def test_a_state_that_is_not_at_rest_is_noticed(model):
    setting, parameters = Setting(model), model._parameter_vector()
    listed = search.steady_states(setting, setting.engine().solve())
    assert Auditor(setting, FULL).faults(parameters, listed) == []
    listed.append(search.SteadyState(("x", "y"), np.array([1.5, 0.1]), "unstable"))
    assert [each.kind for each in Auditor(setting, FULL).faults(parameters, listed)] == ["moving"]


def test_the_command_fails_on_an_incomplete_list(cli, model, monkeypatch):
    bifur.export(model, "m.toml")
    find = FaceFinder.find
    monkeypatch.setattr(FaceFinder, "find", lambda self: Faces(*(c[::2] for c in find(self))))
    done = cli("equilibria", "m.toml", "--json")
    assert done.status == 1 and done.json()["complete"] is False


def test_a_start_on_a_known_root_gives_no_false_one():
    rates = "x' = x*(1 - (x + y)/K); y' = r*y*(1 - (x + y)/K)"
    result = bifur.diagram(model_of(rates, {"K": 1, "r": 0.5}), K=(0.2, 2), r=(0.1, 0.9))
    assert result.complete and len(result.regions) == 1
