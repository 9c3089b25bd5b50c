"""Choose the route to a verdict, and have the verdict audited."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias, overload

import numpy as np
import sympy as sp

from bifur._classify.audit import Claims, Disagreement, disagreements
from bifur._classify.exact.theory import classify_exactly
from bifur._classify.numerical import classify_numerically
from bifur._classify.result import Classification, Roles, Verdict, undetermined
from bifur._classify.scan import VerdictScan, scan
from bifur._classify.slices import Slicer
from bifur._progress import Progress
from bifur._ranges import LogAxes, chosen_axes
from bifur.models._declaration import mapping
from bifur.models._errors import ComputationError, InputError
from bifur.models._load import ModelLike, load
from bifur.models._model import Model
from bifur.models._structure.structure import Structure, structure_of

_REPAIRS, _MOST_WARNINGS = 1, 3
Role: TypeAlias = sp.Symbol | str | None


@overload
def classify(
    model: ModelLike, *, enrichment: Role = None, mortality: Role = None
) -> Classification: ...
@overload
def classify(
    model: ModelLike,
    vary: Mapping[Any, Any] | None = None,
    *,
    enrichment: Role = None,
    mortality: Role = None,
    log: LogAxes = None,
    **values: tuple[float, float] | float,
) -> Any: ...
def classify(
    model: ModelLike,
    vary: Mapping[Any, Any] | None = None,
    *,
    enrichment: Role = None,
    mortality: Role = None,
    log: LogAxes = None,
    **values: tuple[float, float] | float,
) -> Classification | VerdictScan:
    """What becomes of stable coexistence as the enrichment K grows without bound.

    The breadth B(K) is the total length of the mortalities m > 0 at which some locally stable
    equilibrium holds every trophic level. The verdict is

    - "complete" if coexistence occurs, and at each (K, m) where it does, it can be stable;
    - "strong" if it is not complete, and B tends to a positive or infinite limit;
    - "weak" if B tends to zero;
    - "no-coexistence" if no equilibrium holds every level;
    - "undetermined" if the evidence does not decide. The explanation says why.

    Parameters
    ----------
    model : Model or str
        A model, a catalogue name or a file. It may hold any values of K and m.
    vary : dict, optional
        The same as `values`, for names that cannot be keywords.
    enrichment, mortality : symbol or str, optional
        The parameters in the parts of K and m. The default is the model's choice, or else the
        parameters named K and m.
    log : bool, optional
        Space a range logarithmically; by default when it spans three decades.
    **values : float or (low, high)
        A number sets a parameter. One range asks how the verdict depends on that parameter.

    Returns
    -------
    Classification
        The verdict, the limit of B, the smallest destabilising K, and the evidence.
    VerdictScan
        With a range: the intervals of the verdicts, and the limit of B along them.

    Examples
    --------
    >>> result = bifur.classify("rosenzweig-macarthur")
    >>> result.verdict, round(result.smallest_destabilising, 4)
    ('weak', 2.8928)
    """
    model = load(model)
    given = {**mapping(vary, "the ranges"), **values}
    if all(np.ndim(value) == 0 for value in given.values()):
        return _classified(model.with_parameters(given), enrichment, mortality)
    model, (axis,) = chosen_axes(model, given, {}, 1, log=log)
    if _why_not(model) is None and axis.name in roles_of(model, enrichment, mortality):
        raise InputError(
            f"the verdict already covers every value of {axis.name}; vary a third parameter"
        )

    def at(value: float) -> Classification:
        varied = model.with_parameters({axis.name: value})
        try:
            return _classified(varied, enrichment, mortality)
        except (ComputationError, ArithmeticError) as error:  # the other values still count
            roles = roles_of(model, enrichment, mortality)
            failed = undetermined(f"the analysis failed ({error})", model.name, roles)
            return _with_values(failed, varied)

    found = scan(at, axis.name, (axis.low, axis.high), axis.log)
    vars(found)["_origin"] = getattr(model, "_origin", None)
    return found


def _classified(model: Model, enrichment: Role, mortality: Role) -> Classification:
    if reason := _why_not(model):
        names = enrichment or model.enrichment or "K", mortality or model.mortality or "m"
        return _with_values(undetermined(reason, model.name, Roles(*map(str, names))), model)
    roles = roles_of(model, enrichment, mortality)
    whole = structure_for(model, roles)
    structure = whole.without_counters
    with Progress("Classifying") as progress:
        slicer = Slicer(structure, roles, progress.advance)
        result = _by_argument(slicer) or _by_continuation(slicer)
    result = replace(
        result, signed=structure.signed, counters=whole.counters, assumptions=structure.assumptions
    )
    return _with_values(result, model)


def verdict_alone(model: Model) -> Verdict:
    """For a bootstrap, which needs hundreds: the same routes, without the audit."""
    roles = roles_of(model)
    structure = structure_for(model, roles).without_counters
    exact = classify_exactly(structure, roles)
    return (exact[0] if exact else classify_numerically(Slicer(structure, roles))).verdict


def _with_values(result: Classification, model: Model) -> Classification:
    roles = result.enrichment, result.mortality
    result = replace(
        result, parameters={k: v for k, v in model.parameters.items() if k not in roles}
    )
    vars(result)["_origin"] = getattr(model, "_origin", None)
    return result


def _why_not(model: Model) -> str | None:
    """The limit is taken along equilibria of differential equations, in many digits."""
    instead = "bifur diagram shows their stability over any finite range of enrichment"
    if model.time == "discrete":
        return (
            "the model is a map, and bifur cannot follow fixed points to endless enrichment, "
            f"as the verdict needs; {instead}"
        )
    if model._time is not None:
        return (
            "the model is forced, so it has orbits in place of equilibria, and bifur cannot follow "
            "those to endless enrichment, as the verdict needs; if the forcing is periodic, "
            + instead
        )
    return None


def structure_for(model: Model, roles: Roles) -> Structure:
    """The structure that holds for all positive K and m."""
    return structure_of(model, dict.fromkeys(roles, (0.0, math.inf)))


def _by_argument(slicer: Slicer) -> Classification | None:
    """A verdict from the form of the equations, unless there is none or the audit disputes it."""
    structure, roles = slicer.equations.structure, slicer.roles
    result, claims = classify_exactly(structure, roles) or (
        _by_signs(structure, roles),
        lambda K: (),
    )
    return None if result is None or _audited(result, claims, slicer) else result


def _by_continuation(slicer: Slicer) -> Classification:
    """An equilibrium that the audit finds becomes a start for the search, which is made anew."""
    for _ in range(_REPAIRS + 1):
        result = classify_numerically(slicer)
        if result.verdict == "undetermined":
            return result
        found = _audited(result, lambda K: slicer.in_doubles(K).claims(), slicer)
        missed = [(K, m, state) for K, m, _, state in found if state is not None]
        if not missed:
            break
        slicer.add_hints(missed)
    sentences = (each.sentence for each in found[:_MOST_WARNINGS])
    return replace(result, warnings=(*result.warnings, *sentences))


def _audited(result: Classification, claims: Claims, slicer: Slicer) -> list[Disagreement]:
    units = slicer.enrichment_unit, slicer.mortality_unit
    setting, _ = slicer.prepared(slicer.enrichment_unit)
    return list(disagreements(result, claims, setting, units))


def _by_signs(structure: Structure, roles: Roles) -> Classification | None:
    """No coexistence, if bounds on the rates rule out every community that has all the levels."""
    names = (
        [n for n, g in zip(structure.states, row, strict=True) if g < 0]
        for row in structure.faces.groups
    )
    if any(map(structure.holds_every_level, names)):
        return None
    return Classification(
        verdict="no-coexistence",
        breadth_limit=0.0,
        breadth_error=0.0,
        evidence="exact",
        explanation=(
            "In every community that has all the levels, some member declines at all densities, "
            f"whatever {roles.enrichment} and {roles.mortality} are."
        ),
        model=structure.model.name,
        **roles._asdict(),
    )


def roles_of(
    model: Model,
    enrichment: Role = None,
    mortality: Role = None,
) -> Roles:
    roles = Roles(_role(model, "enrichment", enrichment), _role(model, "mortality", mortality))
    if roles.enrichment == roles.mortality:
        raise InputError(
            f"{roles.enrichment!r} is both the enrichment and the mortality; name two parameters"
        )
    return roles


def stand_ins(model: Model, axes: Sequence[str]) -> dict[str, str]:
    """For each role that the model does not name, the axis of a diagram that takes it."""
    spare = [name for name in axes if name not in (model.enrichment, model.mortality)]
    places = {"enrichment": 0, "mortality": -1}
    return {
        role: spare.pop(place)
        for role, place in places.items()
        if spare and getattr(model, role) is None
    }


def _role(model: Model, role: str, given: Role) -> str:
    name = getattr(model, role) if given is None else given
    if name is None:
        raise InputError(
            f"the model has no parameter {'K' if role == 'enrichment' else 'm'}; name its {role} "
            f"with {role}=NAME (or --{role} NAME), from {', '.join(model.parameters) or 'none'}"
        )
    return model._parameter_name(name)
