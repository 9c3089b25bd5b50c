"""Who invades, and who is there to be invaded."""

from collections.abc import Iterable
from typing import TypeAlias

import sympy as sp

from bifur._cycles.community import NamedCommunity
from bifur.continuation._periodic.invader import Invader
from bifur.models._declaration import name_of, state_names
from bifur.models._errors import InputError

State: TypeAlias = str | sp.Symbol


def invader_of(
    community: NamedCommunity, invader: State, residents: State | Iterable[State] | None
) -> Invader:
    """It narrows the community to the residents."""
    model = community.setting.model
    if isinstance(invader, list | tuple | set):
        raise InputError("give one state as the invader; states that produce it come with it")
    (name,) = state_names([name_of(invader)], model.states)
    index, ode = model.states.index(name), community.ode
    if index in ode.closure([]):
        why = "is signed" if name in model.signed else "flows in from outside"
        raise InputError(f"{name} {why}, so it is never absent and cannot invade; name a species")
    if residents is None:
        faces = [face for face in community.faces if index not in face]
        if not faces:
            raise InputError(
                f"the conserved total cannot be held without {name}; name another invader"
            )
        everyone = ode.closure(state for face in faces for state in face)
        community.within = max(faces, key=len) if index in everyone else everyone
    else:
        chosen = state_names(residents, model.states)
        community.within = ode.closure(map(model.states.index, chosen))
        if index in community.within:
            raise InputError(f"the residents include or produce {name}; leave those out of them")
    return Invader(community, index)
