"""`invade`: the growth rate of a rare species on each resident attractor."""

from collections.abc import Iterable, Mapping

import numpy as np

from bifur._cycles.community import NamedCommunity
from bifur._cycles.results import IRREGULAR
from bifur._invasion.residents import State, invader_of, not_isolated
from bifur._invasion.results import Invasion, Rate
from bifur._progress import Progress
from bifur._steady.setting import prepared
from bifur.continuation._periodic.community import THOROUGH
from bifur.models._declaration import mapping
from bifur.models._errors import ComputationError, InputError
from bifur.models._load import load
from bifur.models._model import Model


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
    community = NamedCommunity(prepared(model))
    rare = invader_of(community, invader, residents)
    with Progress("Finding the residents' attractors"), np.errstate(all="ignore"):
        search = community.attractors(np.zeros(2), effort=THOROUGH)
        rates = [
            Rate(community.orbit(attractor), rare.rate_on(attractor), error)
            for attractor, error in map(rare.with_error, rare.targets(search))
        ]
    if search.continua and not rates:
        raise InputError(
            f"the {not_isolated(community, search.continua)}, so the rate depends on the start; "
            "give every state an initial value"
        )
    if not rates:
        raise ComputationError(
            "the residents have no attractor: from every start they grow without bound or turn "
            "negative; check the equations, or choose other residents"
        )
    rates.sort(key=lambda each: (-len(each.resident.species), each.resident.period or 0.0))
    warnings = []
    if any(each.resident.kind == IRREGULAR for each in rates):
        warnings.append(
            "Irregular motion settles on no equilibrium or isolated cycle. Its rate is a mean over "
            "one long run, and the error a standard error; other starts may give other rates."
        )
    if search.continua:
        warnings.append(
            f"The {not_isolated(community, search.continua)}, so the rate depends on the start. "
            "It is given only where the initial values lead without the invader."
        )
    elif search.drifted and not warnings:
        warnings.append(
            "From some starts the residents were still creeping when the search ended, as they do "
            "near a bifurcation, so an attractor may be missing; bifur branch --cycles shows them."
        )
    names, reading = community.names(rare.members), community.setting.interpretation
    return Invasion(model, names, tuple(rates), tuple(warnings), **reading)
