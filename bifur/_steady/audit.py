"""The audit: a second opinion on a list of equilibria, from the equations alone.

It knows no faces and no logarithms. It runs the model from spread starts; wherever a run rests,
the list must hold that state. Each listed state must be at rest, with the stability that the plain
Jacobian gives it. The bounds and totals that a result states only say where to look, and the
totals are checked too.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bifur._steady.dynamics import plain_return
from bifur._steady.search import SteadyState
from bifur._steady.setting import Setting
from bifur._steady.wording import in_its_time
from bifur._tables import assignments
from bifur.continuation._maps.plain import PlainIteration
from bifur.continuation._plain import AuditScope, PlainEquations
from bifur.models._codegen.scales import natural_units_of
from bifur.models._fields import as_map

#: Two states are one if they agree to this share; a double root is located to 1e-8 at best.
_SAME = 1e-5
#: A degenerate root is approached so slowly that it is known only to this share of its scale.
_SAME_IF_DEGENERATE = 1e-3
#: The run from the model's own start names the point of a continuum that the user will reach.
_OWN_START = {"tolerance": 1e-7, "budget": 50_000}
#: In a large web, runs need so many times the steps to come to rest.
_LONGER_IN_A_WEB = 4
_WORDS = {1: "unstable", 0: "neutral", -1: "stable"}
_JUDGED = set(_WORDS.values())
Listed = Sequence[SteadyState]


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


#: From a list for each point to what the audit finds there.
Judge = Callable[[Sequence[Listed]], list[list[Finding]]]


class Auditor:
    def __init__(self, setting: Setting, effort: AuditEffort) -> None:
        self._model, self._totals_at, self._effort = setting.model, setting.totals_at, effort
        #: A list that came of assembly need not hold what is unstable.
        self._only_stable = setting.assembled
        if setting.assembled and not effort.exhaustive:
            self._effort = effort._replace(budget=_LONGER_IN_A_WEB * effort.budget)
        functions, box = setting.model._functions, np.array(setting.structure.box)
        self.plain: PlainEquations
        if setting.forced:
            self.plain = PlainIteration(*plain_return(setting.return_map(setting.model)), box, True)
        elif setting.discrete:
            image = as_map(setting.model)._functions.field()
            self.plain = PlainIteration(image, functions.linear(), box, False)
        else:
            jacobian = functions.jacobian()
            self.plain = PlainEquations(functions.field(), jacobian, functions.linear(), box)
        self._one_by_one = setting.discrete or bool(setting.structure.totals)
        self._random = np.random.default_rng(0)

    def scopes(self, points: np.ndarray) -> list[AuditScope]:
        """One for each row of parameters."""
        units = natural_units_of(self._model._functions, points)
        return [
            AuditScope(parameters, scales, rate, *self._totals_at(parameters))
            for parameters, scales, rate in zip(points, units[:, :-1], units[:, -1], strict=True)
        ]

    def faults(self, parameters: np.ndarray, listed: Sequence[SteadyState]) -> list[Finding]:
        return self.faults_at(parameters[None], [listed])[0]

    def faults_at(self, points: np.ndarray, lists: Sequence[Listed]) -> list[list[Finding]]:
        """Those of each row of parameters, given its list."""
        return self.begin(points)(lists)

    def begin(self, points: np.ndarray) -> Judge:
        """Begin the runs of `faults_at` on the spare cores, before the lists are known."""
        parts = [slice(k, k + 1) for k in range(len(points))] if self._one_by_one else [slice(None)]
        begun = [(part, self._begin(points[part])) for part in parts]
        return lambda lists: [
            [each for each in own if each.kind != "continuum"]
            for part, judge in begun
            for own in judge(lists[part])
        ]

    def begin_findings(self, parameters: np.ndarray) -> Callable[[Listed], list[Finding]]:
        """The same at one point, with the further points of continua."""
        judge = self._begin(parameters[None])

        def finish(listed: Listed) -> list[Finding]:
            (found,) = judge([listed])
            steady = (*listed, *(each.steady for each in found))
            if self._effort.exhaustive and not all(each.isolated for each in steady):
                return self._begin(parameters[None], _OWN_START)([listed])[0]
            return found

        return finish

    @np.errstate(all="ignore")
    def _begin(self, points: np.ndarray, own_limits: Mapping[str, Any] = {}) -> Judge:
        plain, scopes = self.plain, self.scopes(points)
        owners = np.repeat(np.arange(len(points)), self._effort.runs)
        scope = _stacked(scopes, owners)
        starts = plain.starts(scope, len(owners), self._random)
        if len(scope.totals) and not plain.conserves(starts, scope):
            drifting = Finding("drifting", SteadyState((), starts[0], "undetermined"), np.empty(0))
            return lambda lists: [[drifting]]
        runs = plain.begin(starts, scope, budget=self._effort.budget)

        @np.errstate(all="ignore")
        def judge(lists: Sequence[Listed]) -> list[list[Finding]]:
            found = self._contradictions(lists, scopes)
            ends, wanted = runs()
            own = owners[: len(ends)]  # with totals, not every start could be made
            if self._effort.exhaustive:
                for k, listed in enumerate(lists):
                    rests = np.vstack([*self._own_end(scopes[k], own_limits), ends[own == k]])
                    rests = rests[np.isfinite(rests).all(axis=1)]
                    found[k] += self._new_among(rests, listed, scopes[k])
                return found
            wanted &= ~self._explained(ends, own, lists, scope)
            for k in sorted(set(own[wanted].tolist())):
                found[k] += self._new_among(ends[wanted & (own == k)], lists[k], scopes[k])
            return found

        return judge

    def _contradictions(
        self, lists: Sequence[Listed], scopes: Sequence[AuditScope]
    ) -> list[list[Finding]]:
        found: list[list[Finding]] = [[] for _ in lists]
        judged = [(k, e) for k, own in enumerate(lists) for e in own if e.stability in _JUDGED]
        if judged:
            scope = _stacked(scopes, np.array([k for k, _ in judged]))
            spectra = self.plain.spectra(np.array([each.state for _, each in judged]), scope)
            for (k, each), at_rest, sign, values in zip(judged, *spectra, strict=True):
                if not at_rest:
                    found[k].append(Finding("moving", each, values))
                elif sign and each.stability != _WORDS[sign]:
                    flipped = each._replace(stability=_WORDS[sign])
                    found[k].append(Finding("stability", flipped, values))
        return found

    def _own_end(self, scope: AuditScope, limits: Mapping[str, Any]) -> list[np.ndarray]:
        initial, states = self._model.initial, self._model.states
        if len(initial) < len(states):
            return []
        start = np.array([[initial[name] for name in states]])
        return [self.plain.run(start, scope, **{"budget": self._effort.budget, **limits})[0]]

    def _new_among(self, ends: np.ndarray, listed: Listed, scope: AuditScope) -> list[Finding]:
        found: list[Finding] = []
        if self._only_stable and len(ends):
            at_rest, signs, _ = self.plain.spectra(ends, scope)
            ends = ends[~at_rest | (signs <= 0)]
        if len(ends) and len(ends := ends[~self._explained(ends, 0, [listed], scope)]):
            known = list(listed)
            for end, state in zip(ends, self.plain.polished(ends, scope), strict=True):
                if state is None or (found and self._explained(end[None], 0, [known], scope)[0]):
                    continue
                if finding := self._if_new(state, known, scope):
                    found.append(finding)
                    known.append(finding.steady)
        return found

    def _explained(
        self, ends: np.ndarray, owners: ArrayLike, lists: Sequence[Listed], scope: AuditScope
    ) -> np.ndarray:
        """Whether each end is in its owner's list. The scope has a row for each end, or one."""
        known = [each for listed in lists for each in listed]
        theirs = np.arange(len(lists)).repeat([*map(len, lists)])
        rows, columns = np.nonzero(np.full(len(ends), owners)[:, None] == theirs)
        # A run that only passes close to an unstable state may rest at another one beside it.
        unstable = np.array([each.stability == "unstable" for each in known], bool)[columns, None]
        narrow, wide = (
            np.broadcast_to(each, ends.shape)[rows]
            for each in (self._narrow(scope), self.plain.floors(scope.scales))
        )
        states = np.array([each.state for each in known]).reshape(-1, ends.shape[1])[columns]
        near = _near(ends[rows], states, np.where(unstable, narrow, wide))
        return np.bincount(rows, near, len(ends)) > 0

    def _narrow(self, scope: AuditScope) -> np.ndarray:
        return self.plain.floors(scope.scales) * ((self.plain.lower < 0) + _SAME)

    def _if_new(self, state: np.ndarray, known: Listed, scope: AuditScope) -> Finding | None:
        plain = self.plain
        listed = np.array([each.state for each in known]).reshape(-1, len(state))
        if _near(state, listed, self._narrow(scope)).any():
            return None
        _, (sign,), (eigenvalues,) = plain.spectra(state[None], scope)
        if (sign > 0 and self._only_stable) or (not sign and plain.is_swamped(state, scope)):
            return None
        present = (state != 0) | (plain.lower < 0)
        species = tuple(np.array(self._model.states)[present].tolist())
        isolated = next(plain.neighbours(state, scope), None) is None
        steady = SteadyState(species, state, _WORDS[sign], isolated)
        if not isolated and any(not e.isolated and {*species} <= {*e.species} for e in known):
            return Finding("continuum", steady, eigenvalues)
        if isolated and not sign and _near(state, listed, _SAME_IF_DEGENERATE * scope.scales).any():
            return None
        return Finding("missing", steady, eigenvalues)


def _stacked(scopes: Sequence[AuditScope], owners: np.ndarray) -> AuditScope:
    """One scope for states that belong to several."""
    if len(scopes) == 1:
        return scopes[0]
    parameters, scales, *_ = zip(*scopes, strict=True)
    return scopes[0]._replace(
        parameters=np.array(parameters)[owners], scales=np.array(scales)[owners]
    )


def _near(states: np.ndarray, known: np.ndarray, slack: np.ndarray) -> np.ndarray:
    """Whether the states are the known ones, row by row."""
    return (np.abs(known - states) <= _SAME * np.abs(states) + slack).all(axis=-1)
