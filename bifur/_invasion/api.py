"""`invade` and `invasion_boundary`: a rare species' growth rate, and where it is zero."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from bifur._cycles.results import IRREGULAR
from bifur._invasion.in_flows import RareInFlow
from bifur._invasion.in_steps import RareInSteps
from bifur._invasion.rare import RareSpecies, Residents, State
from bifur._invasion.results import Invasion, InvasionBoundary
from bifur._progress import Progress
from bifur._ranges import chosen_axes
from bifur._steady.setting import Setting, prepared
from bifur.models._declaration import mapping
from bifur.models._errors import ComputationError
from bifur.models._load import load
from bifur.models._model import Model

Range = tuple[float, float] | float
_IRREGULAR = (
    "Irregular motion settles on no equilibrium or isolated cycle. Its rate is a mean over "
    "one long run, and the error a standard error; other starts may give other rates."
)


def invade(
    model: Model | str,
    invader: State,
    parameters: Mapping[str, float] | Mapping[State, float] | None = None,
    *,
    residents: Iterable[State] | None = None,
    **values: float,
) -> Invasion:
    """The growth rate of a rare species on each attractor of the others.

    Parameters
    ----------
    model : Model or str
        A model, a catalogue name or the path of a model file.
    invader : str or Symbol
        A state. Others that it cannot be absent without, such as its other phenotypes or stages,
        invade with it.
    parameters : mapping, optional
        Parameter values, for names that cannot be keywords.
    residents : iterable of str, optional
        The states that may be present; by default all the rest.
    **values : float
        Parameter values.

    Returns
    -------
    Invasion
        A rate for each resident attractor that was found.

    Examples
    --------
    >>> (found,) = bifur.invade("chemostat", "A1", p1=0.45, K1=4.4).rates
    >>> found.resident.kind, round(found.rate, 6), found.invades
    ('cycle', 0.207506, True)
    """
    model = load(model).with_parameters({**mapping(parameters, "parameters"), **values})
    rare = _rare(prepared(model), invader, residents)
    with Progress("Finding the residents' attractors"), np.errstate(all="ignore"):
        rates, warnings = rare.rates()
    if not rates:
        raise ComputationError(
            "the residents have no attractor: from every start they grow without bound or turn "
            "negative; check the equations, or choose other residents"
        )
    rates.sort(key=lambda each: (-len(each.resident.species), each.resident.period or 0.0))
    if any(each.resident.kind == IRREGULAR for each in rates):
        warnings.insert(0, _IRREGULAR)
    reading = rare.setting.interpretation
    return Invasion(model, rare.members, tuple(rates), tuple(warnings), **reading)


def invasion_boundary(
    model: Model | str,
    invader: State,
    vary: Mapping[str, Range] | Mapping[State, Range] | None = None,
    *,
    residents: Iterable[State] | None = None,
    log: str | None = None,
    **ranges: Range,
) -> InvasionBoundary:
    """Where a rare species can just invade the residents' equilibria and cycles.

    Parameters
    ----------
    model, invader, residents
        As in `invade`.
    vary : mapping, optional
        Like `ranges`, for names that cannot be keywords.
    log : {"x", "y", "xy"}, optional
        The logarithmic axes; by default those whose range spans three decades.
    **ranges : (low, high) or float
        One range gives thresholds, and two give curves; none, the model's own window. A single
        number sets a parameter.

    Returns
    -------
    InvasionBoundary

    Examples
    --------
    >>> found = bifur.invasion_boundary("two-predators-2a", "y", EAy=(0, 1))
    >>> round(found.points[0].parameters["EAy"], 6)
    0.320119
    """
    given = {**mapping(vary, "the ranges"), **ranges}.values()
    count = 1 if sum(not isinstance(each, numbers.Real) for each in given) == 1 else 2
    model, axes = chosen_axes(load(model), vary, ranges, count, log=log)
    rare = _rare(prepared(model, axes), invader, residents)
    with Progress("Following the residents") as progress, np.errstate(all="ignore"):
        return rare.boundary(progress)


def _rare(setting: Setting, invader: State, residents: Residents) -> RareSpecies[Any]:
    return (RareInSteps if setting.discrete else RareInFlow)(setting, invader, residents)
