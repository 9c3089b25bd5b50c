"""A model prepared for the engine: its units, faces and totals, over a range of parameters."""

import copy
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache, partial
from typing import Any

import numpy as np

from bifur._steady.dynamics import (
    FlowDynamics,
    MapDynamics,
    ReturnDynamics,
    check_time,
    multipliers_of,
)
from bifur._steady.forcing import by_the_period, mean_field, step_budget
from bifur._steady.return_map import ReturnMap
from bifur.continuation._axis import Axis
from bifur.continuation._engine import Engine, Problem, off_zero
from bifur.continuation._equilibria.workspace import MAX_KINKS, MAX_PARAMETERS, MAX_STATES
from bifur.continuation._plane import Plane
from bifur.continuation._subspaces import eigenvalues_within, without_zeros
from bifur.models._checks import finite_number, finite_range
from bifur.models._codegen.scales import log_unit_map, natural_units
from bifur.models._errors import InputError
from bifur.models._fields import as_map, period_at
from bifur.models._model import Model
from bifur.models._structure.conservation import (
    Totals,
    not_finite,
    totals_at,
    with_attracting_totals,
)
from bifur.models._structure.overshoot import overshooting
from bifur.models._structure.structure import ByValue, structure_of

#: Shares of the two axes at which no special round value lies.
_GENERIC = (0.6180339887, 0.6180339887**1.3)
_TRIALS = 12
#: A rate or a signed state below this share of its size comes from absent states' trace amounts.
TRACE_EFFECT = 1e-45
_MOST_STEPS = 100_000


def make_axis(
    model: Model, key: Any, span: Any, *, log: bool = False, max_step: float | None = None
) -> Axis:
    name = model._parameter_name(key)
    low, high = finite_range(span, name)
    if log and low <= 0:
        raise InputError(f"a log axis cannot start at {low:g}; give {name} a positive lower end")
    if max_step is not None and not finite_number(max_step, "max_step") * _MOST_STEPS > high - low:
        raise InputError(f"max_step is too small; give at least {(high - low) / _MOST_STEPS:g}")
    index, usual = model._parameter_index(name), model.parameters[name]
    return Axis.over(name, index, (low, high), usual, log=log, longest_step=max_step)


class Setting:
    """Everything about a model that holds over the whole range of its axes.

    `declared` is the user's model. `model` lacks its counters and lists all its signed states.
    `solved` is what the engine works on: `model` itself, unless it conserves totals. For a map
    both are the field F(x) − x. If `discrete`, the rests are the fixed points of a map: the model's
    own, or that over one period if it is `forced`; in either case taken `steps` times.
    """

    #: Whether it holds only the faces that assembly has met.
    assembled = False

    def __init__(self, model: Model, axes: Sequence[Axis] = ()) -> None:
        if len(model.states) > MAX_STATES or len(model.parameters) > MAX_PARAMETERS:
            raise InputError(
                f"the model is too large: bifur continues at most {MAX_STATES} states with "
                f"{MAX_PARAMETERS} parameters; merge similar species"
            )
        check_time(model)
        self.declared, self.axes, self.steps = model, tuple(axes), 1
        self.forced = model._time is not None
        self.discrete = self.forced or model.time == "discrete"
        self.free = tuple(axis.index for axis in self.axes)
        ranges = {axis.name: (axis.low, axis.high) for axis in self.axes}
        whole = structure_of(model, ranges)
        self.counters, self.structure = whole.counters, whole.without_counters
        self.model = self.solved = self.structure.model
        self.density = self.structure.logarithmic
        self.lower, self.upper = np.array(self.structure.box).T
        self.has_upper_bounds = bool(np.isfinite(self.upper).any())
        generic = {axis.name: axis.stretched(_GENERIC[k]) for k, axis in enumerate(self.axes)}
        typical = self.model.with_parameters(generic)
        self._generic = typical._parameter_vector()
        self.units, self.rate = natural_units(self.model._functions, self._generic)
        _require_finite(self.model, self.units, self._generic)
        self.totals = self.totals_at(self.model._parameter_vector())
        totals = self.totals_at(self._generic)
        if self.structure.totals:
            # A map would overshoot its totals if it were pulled back too fast.
            pull = 0.5 / len(self.units) if model.time == "discrete" else self.rate
            self.solved = with_attracting_totals(
                typical, self.structure.totals, totals, self.units, pull
            )
            self.units, _ = natural_units(self.solved._functions, self._generic)
        self._unit_map = log_unit_map(self.solved._functions, self._generic)[:-1]
        self._list_faces(totals)

    def _list_faces(self, totals: Totals) -> None:
        faces = self.structure.faces
        reachable = [
            totals.can_be_held_by(groups < 0, self.units, self.density) for groups in faces.groups
        ]
        self.groups, self.indefinite = faces.groups[reachable], faces.indefinite[reachable]
        self.present = self.groups < 0
        #: For each face, the names of its states, and whether it holds every trophic level.
        self.species = [self.names(present) for present in self.present]
        self.coexisting = np.array([*map(self.structure.holds_every_level, self.species)], bool)

    @property
    def interpretation(self) -> dict[str, Any]:
        """The fields of an `Interpreted` result."""
        signed, assumptions = self.structure.signed, self.structure.assumptions
        if self.declared.time == "discrete":
            assumptions += overshooting(self.structure)
        return {"signed": signed, "counters": self.counters, "assumptions": assumptions}

    def totals_at(self, parameters: np.ndarray) -> Totals:
        """The conserved totals, whose weights and values may depend on the parameters."""
        return totals_at(self.model, self.structure.totals, parameters)

    def engine(self) -> Engine:
        return Engine(self.problem(), self.axes)

    def plane(self) -> Plane:
        """A new engine, with no lines or curves yet."""
        return Plane(self.engine())

    def problem(self) -> Problem:
        if self.dynamics.kinks > MAX_KINKS:
            raise InputError(
                f"the model has more than {MAX_KINKS} kinks of min, max and abs; merge some species"
            )
        problem = self._problem_of(self.function)
        problem = replace(problem, kinks=self.dynamics.kinks, has_lanes=self.dynamics.has_lanes)
        if not self.discrete:
            return replace(problem, band=self.solved._functions.band)
        return replace(problem, rate=1.0, discrete=True, guide=self._guide if self.forced else None)

    def function(self, name: str) -> Any:
        return self.dynamics.function(name, self.free)

    @cached_property
    def dynamics(self) -> FlowDynamics | ReturnDynamics:
        if self.forced or self.steps > 1:
            return ReturnDynamics(self.return_map(self.solved, self.steps))
        return (MapDynamics if self.discrete else FlowDynamics)(
            self.solved._functions, self._negative
        )

    @property
    def kinds(self) -> Mapping[int, str]:
        """What users call each of the engine's curves and points."""
        return self.dynamics.kinds

    def repeated(self, steps: int) -> "Setting":
        """The same for the orbits that return after so many steps or periods."""
        other = copy.copy(self)
        other.steps = steps
        vars(other).pop("dynamics", None)
        return other

    def period(self, values: Sequence[float] | np.ndarray = ()) -> float | None:
        """That of the rests, in steps or in time, with the axes at these values; or None."""
        if not self.forced:
            return self.steps if self.steps > 1 else None
        return self.steps * period_at(self.model, self.parameters_at(values))

    def parameters_at(self, values: Sequence[float] | np.ndarray) -> np.ndarray:
        parameters = self.model._parameter_vector()
        parameters[list(self.free[: len(values)])] = values[: len(self.free)]
        return parameters

    def return_map(self, field: Model, steps: int = 1) -> ReturnMap:
        """That of `model` or of `solved`."""
        scales = self.density, self.units
        if self.forced:
            step, timing = by_the_period(field), (len(field.parameters), self._budget)
        else:
            step, timing = as_map(field)._functions, (-2, 0)
        key = ("return map", steps, timing, *(each.tobytes() for each in scales))
        return step.cached(key, lambda: ReturnMap(step, steps, *scales, *timing))

    def _problem_of(self, function: Callable[[str], Any]) -> Problem:
        return Problem(
            function,
            self.model._parameter_vector(),
            self.density,
            self.units,
            self.rate,
            self.groups,
            self.indefinite,
            self._log_sizes,
            self.lower,
            self.upper,
        )

    @property
    def _negative(self) -> frozenset[int]:
        return frozenset(k for k, (low, _) in enumerate(self.structure.ranges) if low < 0)

    @cached_property
    def _guide(self) -> Problem:
        mean = FlowDynamics(mean_field(self.solved), self._negative)
        problem = self._problem_of(partial(mean.function, free=self.free))
        rate = self.rate * period_at(self.model, self._generic)
        return replace(problem, rate=rate, has_lanes=mean.has_lanes)

    @cached_property
    def _budget(self) -> int:
        found = Engine(self._guide, self.axes).solve(self._generic[list(self.free)].tolist())
        return step_budget(found.eigenvalues)

    def names(self, flags: np.ndarray) -> tuple[str, ...]:
        return tuple(name for name, flag in zip(self.model.states, flags, strict=True) if flag)

    def invaders(self, face: int, member: int) -> tuple[str, ...]:
        """The absent states that invade a face together with this one."""
        return self.names(self.groups[face] == self.groups[face, member])

    def face_of(self, species: Iterable[str]) -> int | None:
        wanted = set(species)
        return next((k for k, names in enumerate(self.species) if set(names) == wanted), None)

    def state(self, values: np.ndarray) -> dict[str, float]:
        return dict(zip(self.model.states, values.tolist(), strict=True))

    def position(self, values: Iterable[float]) -> dict[str, float]:
        return {axis.name: float(value) for axis, value in zip(self.axes, values, strict=False)}

    def own_eigenvalues(
        self, eigenvalues: np.ndarray, state: np.ndarray, parameters: np.ndarray
    ) -> np.ndarray:
        """As `ordered` gives them, without those that belong to conserved totals."""
        if self.structure.totals:
            weights, sizes = self.totals_at(parameters).weights, self.sizes(state)
            jacobian = self.jacobian(state, parameters)
            if isinstance(self.dynamics, ReturnDynamics):
                eigenvalues = without_zeros(jacobian, len(weights))
            else:
                eigenvalues = eigenvalues_within(jacobian, weights, sizes)
        return self.ordered(eigenvalues)

    def ordered(self, eigenvalues: np.ndarray) -> np.ndarray:
        """By falling real part; or if `discrete`, as multipliers by falling modulus."""
        return multipliers_of(eigenvalues) if self.discrete else np.sort(eigenvalues)[..., ::-1]

    def jacobian(self, state: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """That of the model's own equations, without the terms that make its totals attract."""
        n, linear = len(state), self.model._functions.linear()
        if isinstance(self.dynamics, ReturnDynamics):
            linear = self.return_map(self.model, self.steps).function("linear")
        extended = linear(state, parameters)[2 * n :]
        if not np.isfinite(extended).all():
            extended = linear(off_zero(state, self.density, self.units), parameters)[2 * n :]
        return extended.reshape(n, n + 2)[:, :n]

    def without_traces(self, states: np.ndarray) -> np.ndarray:
        """Absent states are held just off zero, which moves a signed state that should be zero."""
        if self.density.all():
            return states
        return np.where(self.density | (np.abs(states) > TRACE_EFFECT * self.units), states, 0.0)

    def sizes(self, state: np.ndarray) -> np.ndarray:
        """What counts as a large change in each state."""
        return np.where(self.density & (state > 0), state, np.hypot(state, self.units))

    def _log_sizes(self, parameters: np.ndarray) -> np.ndarray:
        sizes = np.abs(np.where(parameters == 0, self._generic, parameters))
        logs = np.log(sizes + (sizes == 0)) @ self._unit_map[:, :-1].T + self._unit_map[:, -1]
        return np.clip(logs, -100, 100)


@cache
def _trial_shares(n: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-1, 1, (_TRIALS, n))


def _require_finite(model: Model, units: np.ndarray, parameters: np.ndarray) -> None:
    n, field = len(units), model._functions.field()
    shares = _trial_shares(n)
    trials = units * np.vstack([10**shares, np.abs(shares) / n, 10 ** (6 * shares)])
    if not np.isfinite(field.rows(trials, parameters)).all(axis=1).any():
        raise not_finite()


def prepared(model: Model, axes: Sequence[Axis] = ()) -> Setting:
    """A setting, kept for the next question about the same model and ranges."""
    return _prepared(ByValue(model), tuple(axes))


@lru_cache(maxsize=16)
def _prepared(key: ByValue, axes: tuple[Axis, ...]) -> Setting:
    return Setting(key.model, axes)


def checked_position(axes: Sequence[Axis], position: Mapping[str, Any]) -> dict[str, float]:
    """Values for some of the axes, by name."""
    names = [axis.name for axis in axes]
    for name in position:
        if name not in names:
            raise InputError(f"{name!r} is not varied here; give {' or '.join(names)}")
    return {name: finite_number(value, name) for name, value in position.items()}
