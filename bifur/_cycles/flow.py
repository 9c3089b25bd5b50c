"""A model as the survey of attractors sees it, and the survey's findings in the model's terms."""

from collections.abc import Callable
from functools import cache

import numpy as np

from bifur._cycles.community import NamedCommunity
from bifur._simulation.system import SimulatedSystem
from bifur._steady.setting import Setting
from bifur.continuation._attractors.fates import Fate, Outcome, RunLayout
from bifur.continuation._attractors.runs import Ensemble
from bifur.continuation._integrate.solver import ABSOLUTE, FACTOR, LOG, RELATIVE, Program
from bifur.continuation._periodic.community import admissible
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.ode import Face

#: Of a step. A cycle then repeats itself some ten times better than is asked of it.
_TOLERANCE = 3e-6
#: The disturbance sets no step: it is then the exact derivative of the steps that were taken.
_DISTURBANCE_ERROR = 1e100
#: Below these, a share of a species and a signed state are held to an absolute error.
_SMALL_SHARE, _SMALL_SIGNED = 1e-3, 1e-2
#: As shares of the natural size: the start of an absent species, and the least of any.
_INOCULUM, _LEAST = 1e-7, 1e-200
#: A start lies this far from the state that it is given, so that no symmetry holds it.
_NUDGE = 3e-3
#: Far starts lie within these e-folds of the natural size; each species is rare in this share.
_FAR, _RARE_SHARE = (-5.0, 0.5), 0.15
#: A bounded state starts this share of its range inside it, and may overstep it by the second.
_INSIDE, _SLACK = 1e-7, 1e-5
#: Any other operation, such as exp, costs about so many of these.
_ARITHMETIC, _FUNCTION_COST = ("state", "param", "const", "add", "sub", "mul", "neg"), 12


def can_be_irregular(community: NamedCommunity) -> bool:
    """A plane has no room for a torus or for chaos."""
    return len(community.ode.chart(community.within).present) > 2


class DisturbedSystem(SimulatedSystem):
    """With the log of a small disturbance of the coordinates, and the disturbance without units.

    In logarithms a disturbance stays moderate through a deep trough; in densities it would not.
    """

    def __init__(self, setting: Setting, scales: np.ndarray) -> None:
        states, structure = setting.model.states, setting.structure
        inside = [states.index(name) for name in structure.frequencies]
        super().__init__(setting.model, structure, [], inside, None)
        graph, self.own = self.graph, len(self.rates)
        self.layout = self._layout(scales)
        units = [graph.const(unit) for unit in self.layout.units.tolist()]
        seeds = {
            graph.node("state", i): graph.mul(unit, graph.node("state", self.own + 1 + i))
            for i, unit in enumerate(units)
        }
        pushes = zip(graph.derivative(self.rates, seeds), units, strict=True)
        self.rates += [graph.zero, *(graph.mul(push, graph.inv(unit)) for push, unit in pushes)]
        self.kinds += ["stretching"] * (1 + self.own)

    def _layout(self, scales: np.ndarray) -> RunLayout:
        kinds, parts = np.array(self.kinds), self.parts
        sizes = np.array([scales[owners].sum() for owners in self.owners])
        is_log, leaders = kinds == "logarithm", np.arange(self.own)
        shares = parts[(parts >= 0).all(axis=1)]
        leaders[shares[:, FACTOR]], sizes[shares[:, FACTOR]] = shares[:, LOG], 1.0
        offsets, units = np.where(is_log, np.log(sizes), 0.0), np.where(is_log, 1.0, sizes)
        return RunLayout(offsets, units, is_log, kinds == "signed", leaders, parts)


class SimulatedFlow:
    """A position holds each varied parameter's share of its range, as drawn."""

    def __init__(self, community: NamedCommunity, tick: Callable[[], None]) -> None:
        self.community, self.ode = community, community.ode
        self.system = system = DisturbedSystem(community.setting, self.ode.scales)
        self.layout = system.layout
        names = [system.graph.nodes[node][0] for node in system.graph.needed(system.rates)]
        operations = sum(1 if name in _ARITHMETIC else _FUNCTION_COST for name in names)
        self.ensemble = Ensemble(cache(self._program), self.layout, self.ode.rate, operations, tick)
        self.face = cache(self._face)

    def values(self, positions: np.ndarray) -> np.ndarray:
        columns = zip(self.ode.axes, positions.T, strict=True)
        return np.column_stack([axis.from_share(column) for axis, column in columns])

    def far_states(self, positions: np.ndarray, random: np.random.Generator) -> np.ndarray:
        ode, shape = self.ode, (len(positions), len(self.ode.scales))
        logs = [*map(ode.problem.log_sizes, self._parameters(positions))]
        sizes, draws = np.exp(np.reshape(logs, shape)), random.random(shape)
        densities = sizes * np.exp(np.interp(draws, (0, 1), _FAR))
        densities *= (random.random(shape) > _RARE_SHARE) | ode.frequency
        states = np.where(ode.linear, 4 * sizes * (draws - 0.5), densities)
        ranged = np.isfinite(ode.upper - ode.lower)
        states[:, ranged] = ode.lower[ranged] + (ode.upper - ode.lower)[ranged] * draws[:, ranged]
        return states

    def prepared(
        self, states: np.ndarray, positions: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        ode, scales, nudges = (
            self.ode,
            self.ode.scales,
            _NUDGE * random.uniform(-1, 1, states.shape),
        )
        densities = np.where(states > 0, np.maximum(states, _LEAST * scales), _INOCULUM * scales)
        moved = np.where(ode.linear, states + nudges * scales, densities * (1 + nudges))
        moved = np.where(
            ode.frequency & (states > scales / 2), states - (scales - states) * nudges, moved
        )
        lower = np.where(ode.linear | np.greater(ode.lower, 0), ode.lower + _INSIDE * scales, 0.0)
        moved = np.clip(moved, lower, ode.upper - _INSIDE * scales)
        if self.community.setting.structure.totals:
            everyone = self.community.face_with(range(len(scales)))
            frees = map(ode.free_at, self.values(positions))
            moved = np.array(
                [admissible(ode, x, everyone, q) for x, q in zip(moved, frees, strict=True)]
            )
        starts, own = self.system.encode(moved), self.system.own
        starts[:, own + 1 :] = random.normal(size=(len(starts), own))
        return starts, self.system.inputs(self._parameters(positions))

    def state_on(self, fate: Fate) -> np.ndarray:
        face, state = self.face(fate.alive), self.system.decode(fate.point[None])[0]
        fixed = self.ode.fixed(face)
        state[fixed] = self.ode.scales[fixed]
        return state * self.ode.present(face)

    def admits(self, fate: Fate) -> bool:
        ode = self.ode
        if not ode.bounded:
            return True
        states = self.system.decode(fate.extremes)[:, ~ode.frequency]
        lower, upper, slack = (
            x[~ode.frequency] for x in (ode.lower, ode.upper, _SLACK * ode.scales)
        )
        # The extremes of a share and of its total do not come together.
        alone = (self.layout.parts.min(axis=1) < 0)[~ode.frequency]
        return bool((((states[0] > lower - slack) & (states[1] < upper + slack)) | ~alone).all())

    def maxima(self, fate: Fate) -> list[np.ndarray]:
        """For each state, its last local maxima; its one value if it does not oscillate."""
        state, logs = self.state_on(fate), self.layout.parts[:, LOG] >= 0
        present = self.ode.present(self.face(fate.alive))
        return [
            (np.exp(heights) if logs[k] else heights) if present[k] and len(heights) else state[[k]]
            for k, heights in enumerate(fate.heights)
        ]

    def fate_of(self, cycle: Cycle) -> Fate:
        """A cycle that was solved for, as if a run had found it."""
        ode, own = self.ode, self.system.own
        states = np.concatenate(cycle.states())
        inside = np.clip(states, _LEAST * ode.scales, ode.upper * (1 - _INSIDE))
        points = self.system.encode(np.where(ode.linear, states, inside))[:, :own]
        alive = self._alive_on(cycle.face)
        rarest = points[:, self.layout.is_log & alive].min(axis=1, initial=np.inf)
        extremes = np.array([points.min(axis=0), points.max(axis=0)])
        highest, logs = cycle.ranges()[1], self.layout.parts[:, LOG] >= 0
        tops = self.layout.plain_tops(np.where(logs, np.log(np.abs(highest)), highest), alive)
        point = points[rarest.argmax()]
        return Fate(
            Outcome.CYCLE,
            alive,
            extremes,
            point,
            cycle.turns,
            cycle.period,
            tops=tops,
            is_confirmed=True,
        )

    def with_fed(self, alive: tuple[bool, ...]) -> tuple[bool, ...]:
        return self._alive_on(self.face(alive))

    def _alive_on(self, face: Face) -> tuple[bool, ...]:
        return tuple(any(m in face for m in self._members(i)) for i in range(self.system.own))

    def _members(self, coordinate: int) -> list[int]:
        """What a coordinate measures: states, or the other type of a frequency."""
        owners = self.system.owners[coordinate]
        return owners if coordinate in self.layout.parts else [~owners[0]]

    def _face(self, alive: tuple[bool, ...]) -> Face:
        own = (self._members(i) for i in np.flatnonzero(alive).tolist())
        return self.ode.closure(members[0] for members in own if len(members) == 1)

    def _parameters(self, positions: np.ndarray) -> np.ndarray:
        parameters = np.tile(self.ode.problem.parameters, (len(positions), 1))
        parameters[:, [axis.index for axis in self.ode.axes]] = self.values(positions)
        return parameters

    def _program(self, lanes: int) -> Program:
        program, layout = self.system.program(lanes, _TOLERANCE, 2**62), self.layout
        own, disturbance = np.split(program.control, [self.system.own])
        own[layout.leaders != np.arange(len(own)), ABSOLUTE] = _SMALL_SHARE
        own[layout.is_signed, ABSOLUTE] = np.minimum(_SMALL_SIGNED * layout.units, 0.5)[
            layout.is_signed
        ]
        disturbance[:, RELATIVE], disturbance[:, ABSOLUTE] = 0.0, _DISTURBANCE_ERROR
        return program
