"""Who invades, and who is there to be invaded."""

from collections.abc import Iterable
from typing import TypeAlias

import sympy as sp

from bifur._cycles.community import NamedCommunity
from bifur._steady.setting import Setting
from bifur.continuation._periodic.invader import Invader
from bifur.continuation._periodic.ode import Face
from bifur.models._declaration import name_of, state_names
from bifur.models._errors import InputError

State: TypeAlias = str | sp.Symbol


def invader_of(
    community: NamedCommunity, invader: State, residents: State | Iterable[State] | None
) -> Invader:
    """It narrows the community to the residents."""
    setting = community.setting
    states, declared = setting.model.states, setting.declared.states
    if isinstance(invader, list | tuple | set):
        raise InputError("give one state as the invader; states that produce it come with it")
    (name,) = state_names([name_of(invader)], declared)
    if name not in states or states.index(name) in community.face_with([]):
        raise InputError(
            f"{name} {_why_always_present(setting, name)} and cannot invade; name a species"
        )
    index = states.index(name)
    if residents is None:
        faces = [face for face in community.faces if index not in face]
        if not faces:
            raise InputError(
                f"the conserved total cannot be held without {name}; name another invader"
            )
        everyone = community.face_with(state for face in faces for state in face)
        community.within = max(faces, key=len) if index in everyone else everyone
    else:
        chosen = (each for each in state_names(residents, declared) if each in states)
        community.within = community.face_with(map(states.index, chosen))
        if index in community.within:
            raise InputError(f"the residents include or produce {name}; leave those out of them")
    return Invader(community, index)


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
    return "flows in from outside, so it is never absent"
