"""Choose the route to a verdict, and have the verdict audited."""

import math
from dataclasses import replace

import sympy as sp

from bifur._classify.audit import Claims, Disagreement, disagreements
from bifur._classify.exact.theory import classify_exactly
from bifur._classify.numerical import classify_numerically
from bifur._classify.result import Classification, Roles
from bifur._classify.slices import Slicer
from bifur._progress import Progress
from bifur.models._errors import InputError
from bifur.models._load import load
from bifur.models._model import Model
from bifur.models._structure.structure import Structure, structure_of

_REPAIRS, _MOST_WARNINGS = 1, 3


def classify(
    model: Model | str,
    *,
    enrichment: sp.Symbol | str | None = None,
    mortality: sp.Symbol | str | None = None,
) -> Classification:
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
    enrichment, mortality : symbol or str, optional
        The parameters in the parts of K and m. The default is the model's choice, or else the
        parameters named K and m.

    Returns
    -------
    Classification
        The verdict, the limit of B, the smallest destabilising K, and the evidence.

    Examples
    --------
    >>> result = bifur.classify("rosenzweig-macarthur")
    >>> result.verdict, round(result.smallest_destabilising, 4)
    ('weak', 2.8928)
    """
    model = load(model)
    roles = roles_of(model, enrichment, mortality)
    whole = structure_for(model, roles)
    structure = whole.without_counters
    with Progress("Classifying") as progress:
        slicer = Slicer(structure, roles, progress.advance)
        result = _by_argument(slicer) or _by_continuation(slicer)
    return replace(
        result, signed=structure.signed, counters=whole.counters, assumptions=structure.assumptions
    )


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
    enrichment: sp.Symbol | str | None = None,
    mortality: sp.Symbol | str | None = None,
) -> Roles:
    roles = Roles(_role(model, "enrichment", enrichment), _role(model, "mortality", mortality))
    if roles.enrichment == roles.mortality:
        raise InputError(
            f"{roles.enrichment!r} is both the enrichment and the mortality; name two parameters"
        )
    return roles


def _role(model: Model, role: str, given: sp.Symbol | str | None) -> str:
    name = getattr(model, role) if given is None else given
    if name is None:
        raise InputError(
            f"the model has no parameter {'K' if role == 'enrichment' else 'm'}; name its {role} "
            f"with {role}=NAME (or --{role} NAME), from {', '.join(model.parameters) or 'none'}"
        )
    return model._parameter_name(name)
