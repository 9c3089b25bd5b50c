"""`invade`: the growth rate of a rare species on each resident attractor."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
import sympy as sp

from bifur._cycles.community import NamedCommunity
from bifur._cycles.results import IRREGULAR
from bifur._invasion.in_steps import OrbitInvader
from bifur._invasion.results import Invasion, Rate
from bifur._progress import Progress
from bifur._steady.setting import Setting, prepared
from bifur.continuation._periodic.community import THOROUGH
from bifur.continuation._periodic.invader import Invader
from bifur.continuation._periodic.ode import Face
from bifur.models._declaration import mapping, name_of, state_names
from bifur.models._errors import ComputationError, InputError
from bifur.models._load import load
from bifur.models._model import Model

State: TypeAlias = str | sp.Symbol
_CREEPING = (
    "From some starts the residents were still creeping when the search ended, as they do near a "
    "bifurcation, so an attractor may be missing; bifur branch --cycles shows them."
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
    setting = prepared(model)
    if setting.discrete:
        return _in_steps(model, orbit_invader(setting, invader, residents))
    community = NamedCommunity(setting)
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
    warnings = _checked(rates)
    if search.continua:
        warnings.append(
            f"The {not_isolated(community, search.continua)}, so the rate depends on the start. "
            "It is given only where the initial values lead without the invader."
        )
    elif search.drifted and not warnings:
        warnings.append(_CREEPING)
    names, reading = community.names(rare.members), community.setting.interpretation
    return Invasion(model, names, tuple(rates), tuple(warnings), **reading)


def _in_steps(model: Model, rare: OrbitInvader) -> Invasion:
    with Progress("Finding the residents' attractors"), np.errstate(all="ignore"):
        rates, runs = rare.rates()
    if runs.unsettled and not rates:
        raise ComputationError(
            "no run of the residents settled, as none does on a bifurcation or a continuum; move "
            "a parameter a little, or simulate the model"
        )
    warnings = [*_checked(rates), *([_CREEPING] if runs.unsettled else [])]
    return Invasion(
        model, rare.members, tuple(rates), tuple(warnings), **rare.setting.interpretation
    )


def _checked(rates: list[Rate]) -> list[str]:
    """Put the richest residents first. Gives the warnings that the rates call for."""
    if not rates:
        raise ComputationError(
            "the residents have no attractor: from every start they grow without bound or turn "
            "negative; check the equations, or choose other residents"
        )
    rates.sort(key=lambda each: (-len(each.resident.species), each.resident.period or 0.0))
    if all(each.resident.kind != IRREGULAR for each in rates):
        return []
    return [
        "Irregular motion settles on no equilibrium or isolated cycle. Its rate is a mean over "
        "one long run, and the error a standard error; other starts may give other rates."
    ]


def orbit_invader(
    setting: Setting, invader: State, residents: State | Iterable[State] | None
) -> OrbitInvader:
    """For a map or a forced model."""
    faces = [tuple(np.flatnonzero(present).tolist()) for present in setting.present]

    def face_with(states: Iterable[int]) -> Face:
        wanted, everyone = set(states), tuple(range(len(setting.units)))
        return next((face for face in faces if wanted <= set(face)), everyone)

    index, within = _rare_and_residents(setting, faces, face_with, invader, residents)
    return OrbitInvader(setting, index, np.isin(np.arange(len(setting.units)), within))


def invader_of(
    community: NamedCommunity, invader: State, residents: State | Iterable[State] | None
) -> Invader:
    """It narrows the community to the residents."""
    index, community.within = _rare_and_residents(
        community.setting, community.faces, community.face_with, invader, residents
    )
    return Invader(community, index)


def _rare_and_residents(
    setting: Setting,
    faces: Sequence[Face],
    face_with: Callable[[Iterable[int]], Face],
    invader: State,
    residents: State | Iterable[State] | None,
) -> tuple[int, Face]:
    """`face_with` gives the smallest face that holds some states."""
    states, declared = setting.model.states, setting.declared.states
    if isinstance(invader, list | tuple | set):
        raise InputError("give one state as the invader; states that produce it come with it")
    (name,) = state_names([name_of(invader)], declared)
    if name not in states or states.index(name) in face_with([]):
        raise InputError(
            f"{name} {_why_always_present(setting, name)} and cannot invade; name a species"
        )
    index = states.index(name)
    if residents is None:
        without = [face for face in faces if index not in face]
        if not without:
            raise InputError(
                f"the conserved total cannot be held without {name}; name another invader"
            )
        everyone = face_with(state for face in without for state in face)
        return index, max(without, key=len) if index in everyone else everyone
    chosen = (each for each in state_names(residents, declared) if each in states)
    within = face_with(map(states.index, chosen))
    if index in within:
        raise InputError(f"the residents include or produce {name}; leave those out of them")
    return index, within


def not_isolated(community: NamedCommunity, continua: set[Face]) -> str:
    species = ", ".join(community.species(max(sorted(continua), key=len)))
    return f"residents' equilibria with {species} present are not isolated"


def _why_always_present(setting: Setting, name: str) -> str:
    if name in setting.counters:
        return "only counts, so it never grows from rarity"
    if name in setting.structure.signed:
        return "is signed, so it is never absent"
    if name in setting.structure.traits:
        return "does not stay at zero, so it is never absent"
    if setting.lower[setting.model.states.index(name)] > 0:
        return "has a lower bound above zero, so it is never absent"
    return "flows in from outside, so it is never absent"
