"""The audit: a second opinion on a list of equilibria, from the equations alone.

It knows no faces and no logarithms. It runs the model from spread starts; wherever a run rests,
the list must hold that state. Each listed state must be at rest, with the stability that the plain
Jacobian gives it. The bounds and totals that a result states only say where to look, and the
totals are checked too.
"""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from bifur._steady.dynamics import plain_return
from bifur._steady.search import SteadyState
from bifur._steady.setting import Setting
from bifur._steady.wording import in_its_time
from bifur._tables import assignments
from bifur.continuation._maps.plain import PlainIteration
from bifur.continuation._plain import AuditScope, PlainEquations
from bifur.models._codegen.functions import Functions
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._codegen.scales import natural_units
from bifur.models._fields import as_map

#: Two states are one if they agree to this share; a double root is located to 1e-8 at best.
_SAME = 1e-5
#: A degenerate root is approached so slowly that it is known only to this share of its scale.
_SAME_IF_DEGENERATE = 1e-3
#: The run from the model's own start names the point of a continuum that the user will reach.
_OWN_START = {"tolerance": 1e-7, "budget": 50_000}
_WORDS = {1: "unstable", 0: "neutral", -1: "stable"}


class AuditEffort(NamedTuple):
    """How many runs to make at each point, and of how many steps at most.

    An `exhaustive` audit also starts from the model's own state, and looks for an unstable
    equilibrium beside each run that never rests.
    """

    runs: int
    budget: int
    exhaustive: bool = False


#: For one point among many, and for a point by itself.
BRIEF, FULL = AuditEffort(3, 250), AuditEffort(45, 1500, exhaustive=True)


class Finding(NamedTuple):
    """What the audit holds to be true of a state.

    A "continuum" finding is a further point of a continuum that the list has, and no fault.
    """

    kind: Literal["missing", "stability", "moving", "drifting", "continuum"]
    steady: SteadyState
    eigenvalues: np.ndarray

    def in_words(self, setting: Setting) -> str:
        state, stability = assignments(setting.state(self.steady.state)), self.steady.stability
        words = {
            "missing": f"the search misses the {stability} equilibrium at {state}",
            "stability": f"the equilibrium at {state} is {stability}, against the search",
            "moving": f"the state {state} is no equilibrium",
            "drifting": "a total that was taken as conserved is not",
        }
        return in_its_time(setting.forced, words[self.kind])


class Auditor:
    def __init__(self, setting: Setting, effort: AuditEffort) -> None:
        self._model, self._totals_at, self._effort = setting.model, setting.totals_at, effort
        functions, box = setting.model._functions, np.array(setting.structure.box)
        self.plain: PlainEquations
        if setting.forced:
            self.plain = PlainIteration(*plain_return(setting.return_map(setting.model)), box, True)
        elif setting.discrete:
            image = as_map(setting.model)._functions.field()
            self.plain = PlainIteration(image, functions.linear(), box, False)
        else:
            jacobian = functions.cached("plain Jacobian", lambda: _plain_jacobian(functions))
            self.plain = PlainEquations(functions.field(), jacobian, functions.linear(), box)
        self._random = np.random.default_rng(0)

    def scope(self, parameters: np.ndarray) -> AuditScope:
        units = natural_units(self._model._functions, parameters)
        return AuditScope(parameters, *units, *self._totals_at(parameters))

    def faults(self, parameters: np.ndarray, listed: Sequence[SteadyState]) -> list[Finding]:
        return [each for each in self.findings(parameters, listed) if each.kind != "continuum"]

    @np.errstate(all="ignore")
    def findings(self, parameters: np.ndarray, listed: Sequence[SteadyState]) -> list[Finding]:
        scope = self.scope(parameters)
        starts = self.plain.starts(scope, self._effort.runs, self._random)
        if len(scope.totals) and not self.plain.conserves(starts, scope):
            return [Finding("drifting", SteadyState((), starts[0], "undetermined"), np.empty(0))]
        found = list(self._contradictions(listed, scope))
        known = list(listed)
        for end in self._ends(starts, scope):
            if (finding := self._if_new(end, known, scope)) is not None:
                found.append(finding)
                known.append(finding.steady)
        return found

    def _contradictions(
        self, listed: Sequence[SteadyState], scope: AuditScope
    ) -> Iterator[Finding]:
        judged = [each for each in listed if each.stability != "undetermined"]
        if not judged:
            return
        spectra = self.plain.spectra(np.array([each.state for each in judged]), scope)
        for each, at_rest, sign, eigenvalues in zip(judged, *spectra, strict=True):
            if not at_rest:
                yield Finding("moving", each, eigenvalues)
            elif sign and each.stability != _WORDS[sign]:
                yield Finding("stability", each._replace(stability=_WORDS[sign]), eigenvalues)

    def _ends(self, starts: np.ndarray, scope: AuditScope) -> np.ndarray:
        plain, initial = self.plain, self._model.initial
        ends, resting = plain.run(starts, scope, budget=self._effort.budget)
        if not self._effort.exhaustive:
            return ends[resting]
        if len(initial) == len(self._model.states):
            own = np.array([[initial[name] for name in self._model.states]])
            ends = np.vstack([plain.run(own, scope, **_OWN_START)[0], ends])
        return ends[np.isfinite(ends).all(axis=1)]

    def _if_new(
        self, end: np.ndarray, known: list[SteadyState], scope: AuditScope
    ) -> Finding | None:
        plain, floors = self.plain, self.plain.floors(scope.scales)
        # A run that only passes close to an unstable state may rest at another one beside it.
        narrow = floors * (plain.lower < 0) + _SAME * floors
        if any(e.stability != "unstable" for e in _near(end, known, floors)) or _near(
            end, known, narrow
        ):
            return None
        state = plain.polished(end, scope)
        if state is None or _near(state, known, narrow):
            return None
        _, (sign,), (eigenvalues,) = plain.spectra(state[None], scope)
        if not sign and plain.is_swamped(state, scope):
            return None
        present = (state != 0) | (plain.lower < 0)
        species = tuple(np.array(self._model.states)[present].tolist())
        isolated = next(plain.neighbours(state, scope), None) is None
        steady = SteadyState(species, state, _WORDS[sign], isolated)
        if not isolated and any(not e.isolated and {*species} <= {*e.species} for e in known):
            return Finding("continuum", steady, eigenvalues)
        if isolated and not sign and _near(state, known, _SAME_IF_DEGENERATE * scope.scales):
            return None
        return Finding("missing", steady, eigenvalues)


def _plain_jacobian(functions: Functions) -> MachineFunction:
    graph = functions.graph.copy()
    states = [graph.node("state", i) for i in range(functions.size)]
    return MachineFunction(graph, graph.jacobian(functions.outputs, states))


def _near(state: np.ndarray, known: Sequence[SteadyState], slack: np.ndarray) -> list[SteadyState]:
    if not known:
        return []
    gaps = np.abs(np.array([each.state for each in known]) - state)
    return [
        known[k]
        for k in np.flatnonzero((gaps <= _SAME * np.abs(state) + slack).all(axis=1)).tolist()
    ]
