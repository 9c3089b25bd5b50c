"""The slices of a model: all its coexistence equilibria at one K, over all m > 0.

The compiled engine makes one in milliseconds, and searches every face for it. The many-digit
continuation starts from what the engine found, and has the last word.
"""

import bisect
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from bifur._branch.audit import claims_at
from bifur._branch.compute import line_faults
from bifur._classify.equations import ModelEquations
from bifur._classify.result import Roles
from bifur._steady.search import SteadyState
from bifur._steady.setting import Setting
from bifur.continuation._axis import Axis
from bifur.continuation._engine import Engine
from bifur.continuation._equilibria import workspace as ws
from bifur.continuation._line import Line
from bifur.continuation._precise.corrector import MOVING
from bifur.continuation._precise.events import Stretch, StretchEnd
from bifur.continuation._precise.line import Seed
from bifur.continuation._precise.problem import FREE, LOWER, UPPER
from bifur.continuation._precise.slices import DOUBLE_DECADES, PreciseSlice, Slice
from bifur.continuation._trace import Trace
from bifur.models._structure.structure import Structure

#: The engine's range of m, in its natural unit. Below it, rounding error hides a Hopf point.
MORTALITIES = (1e-11, 1e7)
#: Where the engine searches for equilibria: most densely near the unit, and at no round value.
_PROBED_NEAR = 10.0 ** np.array([-2.1, -1.4, -0.7, -0.2, 0.4, 1.3])
_PROBED_FAR = 10.0 ** np.array([-10.3, -7.6, -5.1, -3.2, 3.1, 6.2])
#: Seeds and audits are best made within this factor of the unit, where rates are alike in size.
_MODERATE = 1e3
#: The audit is shown at most this many values of m at each K.
_MOST_CLAIMS = 4
#: A branch that the engine loses below this m has as good as reached zero.
_NEARLY_ZERO = 1e-7
#: The relative error in m with which the engine locates a special point.
_ENGINE_ERROR = 1e-8
#: Two of the engine's special points that are this close in ln m are taken to coincide.
_COINCIDENT = 1e-5
#: The engine's units and faces serve for this many decades of K.
_DECADES_PER_SETTING = 3

#: An equilibrium that the search has missed: its K, its m and its state.
Hint = tuple[float, float, np.ndarray]


class EngineSlice(Slice):
    """A slice in doubles. `continuum` names the species of coexistence that is not isolated."""

    def __init__(
        self, setting: Setting, engine: Engine, enrichment: float, hints: Sequence[Hint]
    ) -> None:
        self.setting, self._unit = setting, setting.axes[0].low / MORTALITIES[0]
        self.line = line = Line(engine, 0, enrichment)
        for _, mortality, state in hints:
            line.probe(mortality, state[None])
        for mortality in (self._unit * _PROBED_FAR).tolist():
            line.probe(mortality)
        # Rates of very different sizes look singular too, but then the face has branches as well.
        seeming, line.continua = line.continua, set()
        line.find_branches((self._unit * _PROBED_NEAR).tolist())
        self._traces = [trace for trace in line.traces if setting.coexisting[trace.face]]
        continua = sorted(line.continua | seeming - {trace.face for trace in self._traces})
        self.continuum = next((setting.species[k] for k in continua if setting.coexisting[k]), ())
        self._pieces = [(trace, *piece) for trace in self._traces for piece in trace.pieces()]
        parts = [
            Stretch(stable, min(ends), max(ends))
            for trace, first, last, stable in self._pieces
            if (ends := [self._end(trace, first), self._end(trace, last)])
        ]
        super().__init__(enrichment, parts, _ENGINE_ERROR)

    @property
    def has_faults(self) -> bool:
        lost = (
            trace.values[end, 0] > _NEARLY_ZERO * self._unit
            for trace in self._traces
            for end in (0, -1)
            if trace.ends[end] in (ws.NO_CONVERGENCE, ws.TOO_LONG)
        )
        return any(lost) and bool(line_faults(self.setting, self.line))

    @cached_property
    def signature(self) -> tuple[object, list[int]]:
        """What must change, as K does, before instability can appear or go.

        That is the order of the folds and Hopf points among the bands, or else the order of the
        faces of the stable stretches.
        """
        pairs = zip(self.stretches, self._pieces, strict=True)
        stable = sorted(
            (part.lower.m, trace.face)
            for part, (trace, *_) in pairs
            if part.stable and part.upper.m > part.lower.m * (1 + _COINCIDENT)
        )
        edges = [end.m for band in self.covered for end in band]
        points = sorted(
            (trace.face, mark, bisect.bisect(edges, trace.values[row, 0] * (1 + _COINCIDENT)))
            for trace in self._traces
            for row in trace.marked
            if (mark := trace.marks[row]) in (ws.FOLD, ws.HOPF, ws.SWITCH)
        )
        return (self.coexists, len(edges), points), [face for _, face in stable]

    @cached_property
    def margins(self) -> tuple[float, float, float]:
        """Three measures, at most 1, that fall to 0 on the way to instability.

        They are the damping ratio −Re λ/|λ| of stable equilibria at its dips along a branch; its
        least value once the factor √m, by which predator–prey cycles slow, is taken out; and how
        near in ln m an unstable stretch comes to reaching beyond its band.
        """
        dips, scaled = [1.0], [1.0]
        for trace, first, last, stable in self._pieces:
            roots, m = trace.eigenvalues[first + 1 : last], trace.values[first + 1 : last, 0]
            if stable and len(m):
                ratios = (-roots.real / np.maximum(np.abs(roots), np.finfo(float).tiny)).min(axis=1)
                inner = ratios[1:-1]
                dips += inner[(inner < ratios[:-2]) & (inner < ratios[2:])].tolist()
                scaled.append((ratios * np.sqrt(1 + min(self._unit, m.max()) / m)).min())
        edges = [end.m for band in self.covered for end in band if 0 < end.m < math.inf]
        ends = [end.m for s in self.stretches if not s.stable for end in (s.lower, s.upper)]
        gaps = (abs(math.log(end / edge)) for end in ends if end for edge in edges)
        return min(dips), min(scaled), min([1.0, *(gap for gap in gaps if gap > _COINCIDENT)])

    def claims(self) -> Iterator[tuple[float, list[SteadyState]]]:
        """For the audit: the equilibria at an m between each two ends of stretches, and beyond."""
        ends = [
            min(end.m, self._unit * _MODERATE) for s in self.stretches for end in (s.lower, s.upper)
        ]
        ends = sorted({0.0, *ends, 2 * max(ends, default=0.0)})
        between = [
            0.55 * low + 0.45 * high
            for low, high in itertools.pairwise(ends)
            if high > max(low * (1 + 1 / _MODERATE), self._unit / _MODERATE**2)
        ]
        for m in between[:: 1 + (len(between) - 1) // _MOST_CLAIMS or 1]:
            yield m, claims_at(self.setting, self.line, [m])[0]

    def seeds(self) -> Iterator[Seed]:
        """A point within each stretch between special points, on every face."""
        for trace in self.line.traces:
            for first, last, _ in trace.pieces():
                # Midway in m, where the equilibria are better conditioned than in the tails.
                m = np.minimum(trace.values[first : last + 1, 0], self._unit * _MODERATE)
                yield self._seed(trace, first + int(np.abs(m - (m[0] + m[-1]) / 2).argmin()))

    def _seed(self, trace: Trace, row: int) -> Seed:
        setting, state = self.setting, trace.states[row]
        is_frequency = np.isin(setting.model.states, setting.structure.frequencies)
        is_full = is_frequency & (state >= setting.upper * (1 - _ENGINE_ERROR))
        present = setting.present[trace.face]
        face = np.where(present, np.where(is_full, UPPER, FREE), LOWER)
        inside = np.clip(state, setting.lower, setting.upper)[face == FREE]
        values = [*inside.tolist(), float(trace.values[row, 0]), self.enrichment]
        tangent = trace.tangents[row, np.append(~is_full[present], True)]
        return Seed(tuple(face.tolist()), tuple(Decimal(repr(v)) for v in values), tangent.tolist())

    def _end(self, trace: Trace, row: int) -> StretchEnd:
        m, mark, end = float(trace.values[row, 0]), trace.marks[row], -1 if row else 0
        if not mark:
            if m < _NEARLY_ZERO * self._unit and abs(trace.tangents[row, -1]) > MOVING:
                return StretchEnd(0.0, 0.0, None)
            if self.line.at_edge(trace.u[row, -1]):
                return StretchEnd(math.inf, 0.0, None)
            if len(self._traces) > 1 and (met := self.line.junction(trace, end)):
                m = float(met.values[0, 0])
        # At a branch point within a face, Newton's method is singular.
        is_regular = mark in (ws.UNMARKED, ws.FOLD, ws.HOPF, ws.INVASION)
        return StretchEnd(m, m * (_ENGINE_ERROR if is_regular else _COINCIDENT), None)


class Slicer:
    """Makes the slices of one model. `tick` is called for each."""

    def __init__(
        self, structure: Structure, roles: Roles, tick: Callable[[], None] = lambda: None
    ) -> None:
        self.equations = equations = ModelEquations(structure, roles)
        self.roles, self._tick = roles, tick
        self.mortality_unit = equations.ranges[-2].unit
        # A round unit makes the enrichments in the report round too.
        self.enrichment_unit = 10.0 ** round(math.log10(equations.ranges[-1].unit))
        #: Whether the faces without coexistence are followed in decimals too, as ways to reach it.
        self.every_face = False
        self.hints: list[Hint] = []
        self._prepared: dict[int, tuple[Setting, Engine]] = {}
        self._in_doubles: dict[float, EngineSlice] = {}

    def add_hints(self, hints: Sequence[Hint]) -> None:
        """Every search starts from these too, from now on."""
        self.hints += hints
        self._in_doubles.clear()

    def in_doubles(self, enrichment: float) -> EngineSlice:
        if enrichment not in self._in_doubles:
            self._tick()
            self._in_doubles[enrichment] = EngineSlice(
                *self.prepared(enrichment), enrichment, self.hints
            )
        return self._in_doubles[enrichment]

    def in_decimals(
        self,
        enrichment: float,
        seeds: Sequence[Seed],
        decades: int = DOUBLE_DECADES,
        hints: Sequence[Seed] = (),
    ) -> PreciseSlice:
        self._tick()
        return PreciseSlice(self.equations, enrichment, decades, seeds, hints, self.every_face)

    def prepared(self, enrichment: float) -> tuple[Setting, Engine]:
        decades = math.log10(enrichment / self.enrichment_unit)
        index = math.floor(decades / _DECADES_PER_SETTING + 0.5)
        if index not in self._prepared:
            model, (K, m) = self.equations.structure.model, self.roles
            middle, half = index * _DECADES_PER_SETTING, _DECADES_PER_SETTING / 2
            spans = {
                m: [self.mortality_unit * end for end in MORTALITIES],
                K: [self.enrichment_unit * 10 ** (middle + side * half) for side in (-1, 1)],
            }
            axes = [
                Axis.over(name, model._parameter_index(name), (a, b), a, log=True, longest_step=b)
                for name, (a, b) in spans.items()
            ]
            setting = Setting(model, axes)
            self._prepared[index] = setting, setting.engine()
        return self._prepared[index]
