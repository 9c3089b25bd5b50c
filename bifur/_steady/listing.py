"""`equilibria`: every admissible equilibrium of a model, with its stability."""

from dataclasses import replace

import numpy as np

from bifur._steady.regime import caveats, regime_among
from bifur._steady.results import Equilibria, Equilibrium
from bifur._steady.search import SteadyState, indices_sum_to_one, steady_states, thorough_search
from bifur._steady.setting import Setting, prepared
from bifur.continuation._subspaces import null_directions
from bifur.models._load import ModelLike, load

_EFFORT = 8
#: Across a continuum, a real part below this share of the largest eigenvalue is zero.
_NEUTRAL = 1e-8


def equilibria(model: ModelLike, /, **parameters: float) -> Equilibria:
    """All equilibria within the states' bounds, with their stability.

    Parameters
    ----------
    model : Model, str or path
        A model, a catalogue name or a file.
    **parameters : float
        Values that replace the model's own.

    Returns
    -------
    Equilibria
        A sequence. A continuum is represented by points of it whose `isolated` is False.

    Examples
    --------
    >>> [each.stability for each in bifur.equilibria("rosenzweig-macarthur", K=3)]
    ['unstable', 'unstable', 'stable']
    """
    setting = prepared(load(model, **parameters))
    found = thorough_search(setting, setting.engine(), effort=_EFFORT)
    steady = steady_states(setting, found)
    items = [_described(setting, *row) for row in zip(steady, found.eigenvalues, strict=True)]
    continua = [each.species for each in steady if not each.isolated]
    return Equilibria(
        _in_order(setting, items),
        regime_among(setting, steady, indices_sum_to_one(setting, found)),
        tuple(caveats(setting, continua)),
        setting.declared,
        **setting.interpretation,
    )


def _described(setting: Setting, steady: SteadyState, eigenvalues: np.ndarray) -> Equilibrium:
    state, parameters = steady.state, setting.model._parameter_vector()
    eigenvalues = setting.own_eigenvalues(eigenvalues, state, parameters)
    coexistence = setting.structure.holds_every_level(steady.species)
    item = Equilibrium(
        setting.state(state),
        steady.stability,
        eigenvalues,
        steady.species,
        coexistence,
        setting.model,
    )
    if steady.isolated:
        return item
    jacobian, weights = setting.jacobian(state, parameters), setting.totals.weights
    along = null_directions(np.nan_to_num(jacobian), weights, setting.sizes(state))
    across = eigenvalues[np.abs(eigenvalues).argsort()[max(len(along), 1) :]]
    leading = across.real.max() / (np.abs(across).max() or 1.0) if len(across) else 0.0
    return replace(
        item,
        isolated=False,
        along=tuple({k: v for k, v in setting.state(row).items() if v} for row in along),
        across="neutral" if abs(leading) < _NEUTRAL else "stable" if leading < 0 else "unstable",
    )


def _in_order(setting: Setting, items: list[Equilibrium]) -> tuple[Equilibrium, ...]:
    """By face and then by state. Each stretch of a continuum keeps its first point alone."""
    first: dict[object, Equilibrium] = {}
    for item in items:
        first.setdefault(item if item.isolated else (item.species, item.across), item)

    def place(item: Equilibrium) -> tuple[float, ...]:
        face = [name in item.species for name in reversed(setting.model.states)]
        return len(item.species), *face, *item.state.values()

    return tuple(sorted(first.values(), key=place))
