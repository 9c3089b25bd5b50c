"""Follow one model from one start."""

from collections.abc import Iterator, Mapping
from os import PathLike

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from bifur._arguments import checked_until
from bifur._progress import Progress
from bifur._simulation import checks
from bifur._simulation.system import (
    IteratedSystem,
    SimulatedSystem,
    map_for,
    signs_during,
    system_for,
)
from bifur._simulation.trajectory import Trajectory
from bifur.continuation._integrate.driver import DenseOutput, Integration
from bifur.continuation._integrate.iterate import Iterates, Iteration
from bifur.continuation._integrate.solver import Status
from bifur.models._errors import ComputationError
from bifur.models._load import ParameterValues, load_for
from bifur.models._model import Model

Run = Integration | Iteration
System = SimulatedSystem | IteratedSystem


def simulate(
    model: Model | str | PathLike[str],
    until: float,
    parameters: ParameterValues = None,
    *,
    initial: Mapping[str | sp.Symbol, float | sp.Expr] | None = None,
    changes: Mapping[float, Mapping[str | sp.Symbol, float]] | None = None,
    times: ArrayLike | None = None,
    tolerance: float = 1e-9,
    max_steps: int = 5_000_000,
    **values: float,
) -> Trajectory:
    """Follow a model from time 0 to `until`.

    Densities keep their relative accuracy however small they get, and stiffness is detected.
    A map is iterated, and its times are whole numbers of steps.

    Parameters
    ----------
    model : Model, str or path
        A model, a catalogue name or a file.
    until : float
        The end time.
    parameters : dict, optional
        Values that replace the model's own.
    initial : dict, optional
        Starting values that replace the model's own. A negative one makes its state signed.
    changes : dict, optional
        New parameter values by time, such as ``{100: {"K": 8}}``.
    times : array_like, optional
        The only times to keep, in rising order. By default every step is kept, so the result can
        be read at any time.
    tolerance : float, optional
        The relative error allowed in a step.
    max_steps : int, optional
        The number of steps after which to give up.
    **values : float
        Parameter values, as keywords.

    Returns
    -------
    Trajectory

    Raises
    ------
    ComputationError
        If a state grows without bound, a density is driven below zero, or the equations stop
        being finite.

    Examples
    --------
    >>> run = bifur.simulate("rosenzweig-macarthur", 200, initial={"y": 0}, changes={100: {"K": 8}})
    >>> round(run.at(100)["x"], 2), round(run.final["x"], 2)
    (4.49, 7.18)
    """
    model = load_for(simulate, model, parameters, values).with_initial(initial)
    until = checked_until(until)
    schedule = checks.checked_changes(changes, until)
    checks.check_varied(model, schedule.values())
    wanted = None if times is None else checks.checked_times(times, until, rising=True)
    checks.check_steps(model, until, "the end time (until)")
    checks.check_steps(model, [*schedule], "the time of a change")
    checks.check_steps(model, [] if wanted is None else wanted, "one of the times")
    limits = checks.checked_tolerance(tolerance), checks.checked_count(max_steps, "max_steps")
    signed, assumptions = signs_during(model, schedule.values())
    first = checks.default_start(model)
    model = model if first == model._starts else model.with_initial(first)
    start = np.array(list(first.values()))
    system: System
    run: Run
    if model.time == "discrete":
        system = map_for(model._with_signed(signed))
        run = Iteration(system.rule(limits[1]), system.encode(start[None])[0])
    else:
        system = system_for(model._with_signed(signed), start)
        run = Integration(system.program(1, *limits), system.encode(start[None])[0])
    steps = _all_steps(run, system, model, until, schedule)
    return Trajectory(model, signed, assumptions, until, schedule, steps, system.decode, wanted)


def _all_steps(
    run: Run, system: System, model: Model, until: float, schedule: checks.Changes
) -> Iterator[DenseOutput | Iterates]:
    with Progress("simulating", until) as progress:
        for stop in [*(time for time in schedule if time > 0), until]:
            model = model.with_parameters(schedule.get(run.time))
            inputs = system.inputs(model._parameter_vector()[None])[0]
            while (before := run.time) < stop:
                steps = run.towards(stop, inputs)
                if len(steps.records):
                    yield steps
                progress.advance(run.time - before)
                if run.status != Status.OK:
                    raise ComputationError(_reason(run, system, model))


def _reason(run: Run, system: System, model: Model) -> str:
    culprit, time = run.failure()
    if run.status == Status.TOO_MANY_STEPS:
        return (
            f"the simulation took {run.program.max_steps:,} steps to reach t = {time:.6g}; shorten "
            "it, loosen the tolerance or raise max_steps"
        )
    name = " + ".join(model.states[state] for state in system.owners[culprit])
    if run.status == Status.NEGATIVE and model.time == "discrete":
        return (
            f"the map takes the density {name} below zero at t = {time:g}; write max(…, 0) if it "
            "then dies out, or list it under signed"
        )
    if run.status == Status.NEGATIVE:
        return (
            f"the equations drive the density {name} below zero near t = {time:.4g}; make its "
            f"losses vanish at {name} = 0, or list it under signed"
        )
    if run.status == Status.UNBOUNDED:
        return f"{name} grows without bound by t = {time:.6g}; check the equations, or stop earlier"
    what = "next value" if model.time == "discrete" else "rate"
    return (
        f"the {what} of {name} is not finite at t = {time:.6g}; look for a division by zero, or a "
        "root or logarithm of a negative number"
    )
