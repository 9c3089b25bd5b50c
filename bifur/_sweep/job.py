"""A model, a grid and a protocol, checked against each other and cut into chunks."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import sympy as sp

from bifur._simulation.checks import check_steps, check_varied, default_start
from bifur._simulation.system import structure_during
from bifur._sweep.grid import Grid
from bifur._sweep.protocol import Protocol
from bifur._views.sweep_format import INTERPRETATION
from bifur.continuation._integrate.driver import evaluate_rows
from bifur.models._checks import finite_number
from bifur.models._declaration import name_of, state_names
from bifur.models._errors import InputError, unknown_name
from bifur.models._files import model_to_document, parse_expression
from bifur.models._logarithms.system import Extras
from bifur.models._model import Model
from bifur.models._structure.structure import Structure

#: A forced map returns to its phase at the first whole number of steps that holds whole periods.
#: This many periods are tried, and the count must be whole to within rounding.
_MOST_PERIODS, _ROUNDING = 64, 1e-12


class Job:
    """Everything that a worker needs. It can be pickled."""

    def __init__(self, model: Model, grid: Grid, protocol: Protocol) -> None:
        protocol = _in_steps(model, protocol) if model.time == "discrete" else protocol
        self.grid, self.protocol = grid, protocol
        axes = [{k: v for k, v in a.values.items() if k in model.parameters} for a in grid.axes]
        check_varied(model, [*axes, *protocol.changes.values()])
        for time, values in protocol.changes.items():
            if time == 0 and (varied := set(values) & set(grid.names)):
                raise InputError(f"a change at t = 0 undoes the grid of {min(varied)}; remove one")
        self.starts = _starts(model, protocol)
        structure = _structure(model, grid, protocol, self.starts)
        self.model = model._with_signed(structure.signed)
        _check_in_use(self.model, grid, protocol, self.starts)
        self.interpretation = {key: list(getattr(structure, key)) for key in INTERPRETATION}
        #: These cannot die out, so their levels are always present.
        self.lasting = {*structure.signed, *structure.frequencies, *structure.counters}
        #: These never rest, whatever the other states do.
        self.counters = [model.states.index(name) for name in structure.counters]
        #: Whether a run can come back from any small disturbance to where it has been.
        self.can_settle = model._time is None and not (structure.totals or structure.counters)
        totals = _totals(model, protocol)
        self.series = [*model.states, *totals]
        pairs = _pairs(model, protocol) if "synchrony" in protocol.measures else []
        self.pairs = [" ~ ".join(map(name_of, pair)) for pair in pairs]
        self.extras = Extras(
            totals=tuple(tuple(map(model.states.index, each)) for each in totals.values()),
            signals=tuple(_signal(model, each) for pair in pairs for each in pair),
            tangent="lyapunov" in protocol.measures,
        )
        # Enough chunks to share out, each long enough to keep the lanes full.
        largest = 1024 if {"period", "extrema"} & set(protocol.measures) else 4096
        self.chunk_size = min(max(grid.size // 128, min(grid.size // 8, 256), 32), largest)
        self.chunks = -(-grid.size // self.chunk_size)

    def cells(self, chunk: int, count: int = 1) -> slice:
        """Those of so many chunks, from this one on."""
        first = chunk * self.chunk_size
        return slice(first, min(first + count * self.chunk_size, self.grid.size))

    def parameters_and_starts(self, chunk: int, count: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """By cell: the parameters at first and after each change; and the initial state."""
        model, cells = self.model, self.cells(chunk, count)
        columns = self.grid.columns(cells)
        first = np.tile(model._parameter_vector(), (cells.stop - cells.start, 1))
        _assign(first, list(model.parameters), columns)
        function = model._function_of(self.starts.values())
        starts = evaluate_rows(function.address, function.size, first)
        _assign(starts, list(model.states), columns)
        stretches = [first]
        for values in self.protocol.changes.values():
            stretches.append(stretches[-1].copy())
            _assign(stretches[-1], list(model.parameters), values)
        return np.stack(stretches, axis=1), starts

    def periods(self, parameters: np.ndarray) -> np.ndarray:
        """For each cell, the time after which its last forcing repeats; infinite if none does."""
        if self.model._period is None:
            return np.full(len(parameters), np.inf)
        function = self.model._function_of([self.model._period])
        periods = np.abs(evaluate_rows(function.address, 1, parameters[:, -1]))
        if self.model.time == "discrete":
            spans = periods * np.arange(1, _MOST_PERIODS + 1)
            steps = np.rint(spans)
            periods = np.where(np.isclose(spans, steps, _ROUNDING, 0), steps, np.inf)
        return np.where(periods > 0, periods, np.inf).min(axis=1)

    def description(self) -> dict[str, Any]:
        """All that the results depend on, as JSON, in the parts that a store compares."""
        document, varied = model_to_document(self.model), self.grid.names
        protocol = asdict(self.protocol) | {"synchrony": self.pairs}
        protocol["initial"] = {k: str(v) for k, v in self.starts.items() if k not in varied}
        protocol["changes"] = [list(change) for change in self.protocol.changes.items()]
        return {
            "model": {
                "equations": list(document["equations"].items()),
                "levels": dict(self.model.levels),
                "signed": self.model.signed,
                **({"bounds": dict(self.model.bounds)} if self.model.bounds else {}),
                **{k: v for k, v in document["options"].items() if k in ("time", "period")},
            },
            "parameter values": {k: v for k, v in self.model.parameters.items() if k not in varied},
            "grid": [
                [name, len(values), hashlib.sha256(values.astype("<f8").tobytes()).hexdigest()]
                for axis in self.grid.axes
                for name, values in axis.values.items()
            ],
            "protocol": protocol,
            "chunk layout": [self.grid.shape, self.chunk_size],
        }


def _in_steps(model: Model, protocol: Protocol) -> Protocol:
    """A map's windows begin at the first step within them."""
    check_steps(model, protocol.until, "the end time (until)")
    check_steps(model, [*protocol.changes], "the time of a change")
    first, second = (
        min(math.ceil(time or 0), protocol.until - 1)
        for time in (protocol.transient, protocol.measure_from)
    )
    return replace(protocol, transient=first, measure_from=second)


def _assign(table: np.ndarray, names: list[str], values: Mapping[str, Any]) -> None:
    for name in values.keys() & names:
        table[:, names.index(name)] = values[name]


def _formula(model: Model, given: Any, what: str, allowed: Iterable[str]) -> sp.Expr:
    """A number, a text or an expression, in the model's own symbols."""
    if isinstance(given, str):
        given = parse_expression(given, what)
    if not isinstance(given, sp.Expr):
        return sp.Float(finite_number(given, what), 17)
    for symbol in given.free_symbols:
        if symbol.name not in allowed:
            raise unknown_name(f"name in {what}:", symbol.name, allowed)
    formula = given.xreplace({each: model.symbols[each.name] for each in given.free_symbols})
    model._translate([formula])
    return formula


def _starts(model: Model, protocol: Protocol) -> dict[str, sp.Expr]:
    """Each state's start as a formula of the parameters."""
    starts: dict[str, Any] = {**default_start(model), **model._start_formulas}
    if protocol.rescue_start:
        half_capacity = model.symbols[model.enrichment] / 2 if model.enrichment else None
        for members, value in zip(model.levels.values(), (half_capacity, 0.5, 0.25), strict=False):
            starts |= {} if value is None else dict.fromkeys(members, value)
    # Levels first, so that a state's own value wins.
    for name in sorted(protocol.initial, key=lambda name: name in model.states):
        if name not in model.states and name not in model.levels:
            raise unknown_name("state or level", name, [*model.states, *model.levels])
        members = (name,) if name in model.states else model.levels[name]
        starts |= dict.fromkeys(members, protocol.initial[name])
    for name, start in starts.items():
        starts[name] = _formula(model, start, f"the start of {name}", model.parameters)
        if starts[name].is_number:
            model.with_initial({name: starts[name]})
    return starts


def _structure(
    model: Model, grid: Grid, protocol: Protocol, starts: Mapping[str, sp.Expr]
) -> Structure:
    """What holds in every cell. A start that is given as a negative number is of a signed state."""
    varied = {name: values for axis in grid.axes for name, values in axis.values.items()}
    numbers = {name: start for name, start in starts.items() if start.is_number}
    for extreme in (np.min, np.max):
        ends = {name: extreme(values) for name, values in varied.items() if name in model.states}
        model = model.with_initial(numbers | ends)
    return structure_during(model, [varied, *protocol.changes.values()])


def _check_in_use(
    model: Model, grid: Grid, protocol: Protocol, starts: Mapping[str, sp.Expr]
) -> None:
    """A parameter that occurs only in a start could be varied, or changed, to no effect."""
    for name in model.parameters if model._start_formulas else ():
        symbol = model.symbols[name]
        if any(rate.has(symbol) for rate in model.equations.values()):
            continue
        if any(name in values for values in protocol.changes.values()):
            raise InputError(f"{name} only sets a start, so it cannot change later; leave it out")
        kept = (start for state, start in starts.items() if state not in grid.names)
        if name in grid.names and not any(start.has(symbol) for start in kept):
            raise InputError(
                f"{name} only sets a start, which this sweep replaces; give that start as a "
                f"formula of {name}, or leave {name} out of the grid"
            )


def _totals(model: Model, protocol: Protocol) -> dict[str, tuple[str, ...]]:
    totals = {
        f"total {name}" if name in model.states else name: members
        for name, members in model.levels.items()
        if len(members) > 1
    }
    for name, members in protocol.totals.items():
        if name in model.states or not members:
            raise InputError(f"the total {name!r} is empty or has a state's name; change it")
        totals[name] = state_names(members, model.states)
    return totals if protocol.measures else {}


def _pairs(model: Model, protocol: Protocol) -> list[tuple[Any, ...]]:
    within = [pair for each in model.levels.values() for pair in itertools.combinations(each, 2)]
    if not protocol.synchrony and not within:
        raise InputError("no level has two states to synchronise; name a pair for synchrony")
    return list(dict.fromkeys(protocol.synchrony or within))


def _signal(model: Model, given: Any) -> int | sp.Expr:
    if name_of(given) in model.states:
        return model.states.index(name_of(given))
    return _formula(model, given, "a pair for synchrony", model.symbols)
