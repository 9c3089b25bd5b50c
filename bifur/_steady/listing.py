"""`equilibria`: every admissible equilibrium of a model, with its stability."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bifur._cycles.results import Orbit
from bifur._interrupts import safe_interrupts
from bifur._orbits.stepper import Stepper
from bifur._steady.assembly import searchable
from bifur._steady.audit import FULL, Auditor, Finding
from bifur._steady.regime import caveats, regime_among
from bifur._steady.results import Equilibria, Equilibrium
from bifur._steady.search import SteadyState, indices_sum_to_one, steady_states, thorough_search
from bifur._steady.setting import Setting
from bifur.continuation._engine import MOST_EQUILIBRIA, Solutions
from bifur.continuation._subspaces import null_directions
from bifur.models._load import ModelLike, load_for

_EFFORT, _REPAIRS, _MOST_FAULTS = 8, 1, 3
#: Across a continuum, a real part below this share of the largest eigenvalue is zero.
_NEUTRAL = 1e-8


@safe_interrupts()
def equilibria(
    model: ModelLike,
    parameters: Mapping[Any, float] | None = None,
    *,
    prove: bool = False,
    **values: float,
) -> Equilibria:
    """All equilibria within the states' bounds, with their stability.

    Parameters
    ----------
    model : Model, str or path
        A model, a catalogue name or a file.
    parameters : dict, optional
        The same as `values`, for names that cannot be keywords.
    prove : bool
        Also prove that the list is whole and each stability right. The result is in `proof`.
    **values : float
        Values that replace the model's own.

    Returns
    -------
    Equilibria
        A sequence. A continuum is represented by points of it whose `isolated` is False. A
        map's are its fixed points. A forced model has few or none, and `orbits` in their place.

    Examples
    --------
    >>> [each.stability for each in bifur.equilibria("rosenzweig-macarthur", K=3)]
    ['unstable', 'unstable', 'stable']
    """
    setting = searchable(load_for(equilibria, model, parameters, values), every_face=prove)
    found, findings = _audited_search(setting)
    rows = list(zip(steady_states(setting, found), found.eigenvalues, strict=True))
    vector = setting.model._parameter_vector()
    rows = [(s, setting.own_eigenvalues(values, s.state, vector)) for s, values in rows]
    # The audit's word stands: it is checked against the plain equations.
    disputed = {each.steady.state.tobytes() for each in findings}
    rows = [(steady, values) for steady, values in rows if steady.state.tobytes() not in disputed]
    rows[:0] = [
        (each.steady, setting.ordered(each.eigenvalues))
        for each in findings
        if each.kind not in ("moving", "drifting")
    ]
    proof = None
    if prove:
        from bifur._proof.point import proved_rows

        rows, proof = proved_rows(setting, rows)
    rows.sort(key=lambda row: _place(setting, row[0]))
    steady = [each for each, _ in rows]
    faults = [
        f"The audit finds that {each.in_words(setting)}. The list follows the audit, and may "
        "have other faults."
        for each in findings
        if each.steady.isolated
    ]
    if len(found.faces) >= MOST_EQUILIBRIA:
        faults.insert(0, f"The search stopped at {MOST_EQUILIBRIA} equilibria; give [bounds].")
    faults = [] if proof and proof.proved else faults
    items = _one_for_each_stretch(_described(setting, *row) for row in rows)
    orbits: tuple[Orbit, ...] = ()
    if setting.forced:
        items, orbits = _apart_from_orbits(setting, items)
    notes = caveats(setting, (each.species for each in steady if not each.isolated))
    if setting.dynamics.kinks and any(each.stability == "undetermined" for each in steady):
        notes.append("An equilibrium that lies on a kink has no Jacobian to settle its stability.")
    return Equilibria(
        items,
        regime_among(setting, steady, indices_sum_to_one(setting, found)[0]),
        (*faults[:_MOST_FAULTS], *notes),
        setting.declared,
        complete=not faults,
        proof=proof,
        orbits=orbits,
        **setting.interpretation,
    )


def _audited_search(setting: Setting) -> tuple[Solutions, list[Finding]]:
    """What the audit misses in the list becomes a start for the search, which then goes on."""
    engine, parameters = setting.engine(), setting.model._parameter_vector()
    hints = np.empty((0, engine.n))
    for _ in range(_REPAIRS + 1):
        audit = Auditor(setting, FULL).begin_findings(parameters)
        found = thorough_search(setting, engine, hints=hints, effort=_EFFORT)
        findings = audit(steady_states(setting, found))
        missing = [each.steady.state for each in findings if each.kind == "missing"]
        if not missing:
            break
        hints = np.vstack([*missing, found.states])
    return found, findings


def _described(setting: Setting, steady: SteadyState, eigenvalues: np.ndarray) -> Equilibrium:
    state, parameters = steady.state, setting.model._parameter_vector()
    coexistence = setting.structure.holds_every_level(steady.species)
    item = Equilibrium(
        setting.state(state),
        steady.stability,
        eigenvalues,
        steady.species,
        coexistence,
        setting.model,
        multipliers=eigenvalues if setting.discrete else None,
    )
    if steady.isolated:
        return item
    jacobian, weights = setting.jacobian(state, parameters), setting.totals.weights
    along = null_directions(np.nan_to_num(jacobian), weights, setting.sizes(state))
    across = eigenvalues[np.abs(eigenvalues - setting.discrete).argsort()[max(len(along), 1) :]]
    growth = np.abs(across) - 1 if setting.discrete else across.real
    leading = growth.max() / (np.abs(across).max() or 1.0) if len(across) else 0.0
    return replace(
        item,
        isolated=False,
        along=tuple({k: v for k, v in setting.state(row).items() if v} for row in along),
        across="neutral" if abs(leading) < _NEUTRAL else "stable" if leading < 0 else "unstable",
    )


def _apart_from_orbits(
    setting: Setting, items: Iterable[Equilibrium]
) -> tuple[tuple[Equilibrium, ...], tuple[Orbit, ...]]:
    """Of a forced model's rests, the few that stand still all year, and the others."""
    stepper, still, orbits = Stepper(setting), [], []
    for item in items:
        orbit = stepper.orbit(np.array([[*item.state.values()]]), (), item.stable)
        if orbit.period is None:
            still.append(item)
        else:
            orbits.append(orbit)
    return tuple(still), tuple(orbits)


def _place(setting: Setting, steady: SteadyState) -> tuple[float, ...]:
    """By face and then by state. The points of a continuum keep their order."""
    face = [name in steady.species for name in reversed(setting.model.states)]
    return len(steady.species), *face, *(steady.state.tolist() if steady.isolated else ())


def _one_for_each_stretch(items: Iterable[Equilibrium]) -> tuple[Equilibrium, ...]:
    first: dict[object, Equilibrium] = {}
    for item in items:
        first.setdefault(item if item.isolated else (item.species, item.across), item)
    return tuple(first.values())
