"""Integrate one model from one start."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bifur._progress import Progress
from bifur._simulation import checks
from bifur._simulation.system import System, system_for
from bifur._simulation.trajectory import Steps, Trajectory, checked_times
from bifur.continuation._integrate import single
from bifur.continuation._integrate.rosenbrock import new_stages
from bifur.continuation._integrate.solver import (
    DENSE_TERMS,
    STEP,
    TIME,
    Status,
    coordinates_and_rates,
    workspace_rows,
)
from bifur.models._errors import ComputationError
from bifur.models._load import load
from bifur.models._model import Model

_STEPS_PER_CALL = 8192


def simulate(
    model: Model | str,
    until: float,
    *,
    initial: Mapping[Any, float] | None = None,
    changes: Mapping[float, Mapping[Any, float]] | None = None,
    times: Any = None,
    tolerance: float = 1e-9,
    max_steps: int = 5_000_000,
) -> Trajectory:
    """Follow a model from time 0 to `until`.

    Densities keep their relative accuracy however small they get, and stiffness is detected.

    Args:
        initial: starting values that replace the model's own.
        changes: new parameter values by time, such as `{100: {"K": 8}}`.
        times: the only times to keep, in rising order. By default every step is kept, so the
            result can be read at any time.
        tolerance: the relative error allowed in a step.
        max_steps: the number of steps after which to give up.

    Raises:
        ComputationError: if a state grows without bound, a density is driven below zero, or the
            equations stop being finite.
    """
    model, until = load(model).with_initial(initial), checks.checked_until(until)
    schedule = checks.checked_changes(changes, until)
    for values in schedule.values():
        model.with_parameters(values)
    wanted = None if times is None else checked_times(times, until, rising=True)
    limits = checks.checked_tolerance(tolerance), checks.checked_count(max_steps, "max_steps")
    model = model.with_initial(checks.default_start(model))
    return Trajectory(model, until, schedule, _all_steps(model, until, schedule, limits), wanted)


def _all_steps(
    model: Model, until: float, schedule: checks.Changes, limits: tuple[float, int]
) -> Iterator[Steps]:
    start = np.array([model.initial[name] for name in model.states])
    system = system_for(model, start)
    run = _Run(system, system.encode(start[None])[0], limits)
    with Progress("simulating", until) as progress:
        for stop in [*(time for time in schedule if time > 0), until]:
            model = model.with_parameters(schedule.get(run.time))
            while run.time < stop:
                before = run.time
                records, status = run.towards(stop, model)
                if len(records):
                    yield Steps(run.system, records, run.time)
                progress.advance(run.time - before)
                if status != Status.OK:
                    raise ComputationError(_reason(run, model, status))


class _Run:
    """The integrator's memory between calls."""

    def __init__(self, system: System, u: np.ndarray, limits: tuple[float, int]) -> None:
        self.system, self.limits, self._start = system, limits, u
        self.program = system.program(1, *limits)
        self.workspace = np.zeros(workspace_rows(self.program))
        self.mode, self._matrices = np.zeros(single.MODE_SIZE), new_stages(self.program.size)

    @property
    def time(self) -> float:
        return float(self.workspace[TIME])

    def towards(self, stop: float, model: Model) -> tuple[np.ndarray, int]:
        records = np.empty((_STEPS_PER_CALL, 2 + DENSE_TERMS * self.program.size))
        inputs = self.system.inputs(model._parameter_vector()[None])[0]
        count, status = single.record_steps(
            self.program, self.workspace, self._matrices, self.mode, self._start, inputs, stop,
            records,
        )  # fmt: skip
        return records[:count].copy(), status


def _reason(run: _Run, model: Model, status: int) -> str:
    u, rates = coordinates_and_rates(run.program, run.workspace)
    when = f"t = {run.time:.6g}"
    if status == Status.TOO_MANY_STEPS:
        return (
            f"the simulation took {run.limits[1]:,} steps to reach {when}; shorten it, loosen the "
            "tolerance or raise max_steps"
        )
    culprit = int(run.mode[single.CULPRIT])
    if status == Status.NOT_FINITE:
        culprit = int(np.argmax(np.nan_to_num(np.abs(rates), nan=np.inf, posinf=np.inf)))
    owners = (run.system.parts == culprit).any(axis=1)
    name = " + ".join(np.array(model.states)[owners])
    if status == Status.NEGATIVE:
        crossing = run.time + min(abs(u[culprit] / (rates[culprit] or 1.0)), run.workspace[STEP])
        return (
            f"the equations drive the density {name} below zero near t = {crossing:.4g}; make its "
            f"losses vanish at {name} = 0, or list it under signed"
        )
    if status == Status.UNBOUNDED:
        return f"{name} grows without bound by {when}; check the equations, or stop earlier"
    return (
        f"the rate of {name} is not finite at {when}; look for a division by zero, or a root or "
        "logarithm of a negative number"
    )
