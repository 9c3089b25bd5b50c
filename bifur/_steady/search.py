"""The equilibria at one parameter point: the search for them, and the standing of each."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bifur._steady.setting import TRACE_EFFECT, Setting
from bifur.continuation._engine import Engine, Solutions
from bifur.continuation._kink_sides import with_doubt_on_kinks

#: A singular root is located to half the digits, and so are its eigenvalues.
_SINGULAR_NOISE = 1e6
#: An eigenvalue below this share of the largest is the zero of a continuum beside it.
_ALONG_CONTINUUM = 1e-10


class SteadyState(NamedTuple):
    """`species` are the states present. `stability` is as in `Equilibrium`."""

    species: tuple[str, ...]
    state: np.ndarray
    stability: str
    isolated: bool = True


def thorough_search(
    setting: Setting,
    engine: Engine,
    values: Sequence[float] = (),
    hints: np.ndarray | None = None,
    effort: int = 1,
) -> Solutions:
    """Search, and search harder if the index theorem says that an equilibrium is missing."""
    found = engine.solve(values, hints, effort)
    if not indices_sum_to_one(setting, found):
        known = found.states if hints is None else np.vstack([hints, found.states])
        found = engine.solve(values, known, 4 * effort)
    return with_doubt_on_kinks(engine, found, values) if engine.problem.kinks else found


def indices_sum_to_one(setting: Setting, found: Solutions) -> bool:
    """In a bounded system the signs of det(−J), over equilibria that none can invade, sum to 1.

    Hofbauer & Sigmund, Evolutionary Games and Population Dynamics, chapter 13. The theorem says
    nothing of this form where states have upper bounds.
    """
    total = 0
    for face, growing in zip(
        found.faces.tolist(), (found.eigenvalues.real > 0).tolist(), strict=True
    ):
        own = len(setting.species[face])
        total += 0 if any(growing[own:]) else (-1) ** sum(growing)
    return total == 1 and not setting.has_upper_bounds


def steady_states(setting: Setting, found: Solutions) -> list[SteadyState]:
    """One for each row of `found`."""
    leading = found.growth.tolist()
    spread = _on_a_continuum(setting, found).tolist()
    columns = found.faces.tolist(), found.singular.tolist(), found.noise.tolist()
    states, steady = setting.without_traces(found.states), []
    for k, (face, singular, noise) in enumerate(zip(*columns, strict=True)):
        noise = noise * (_SINGULAR_NOISE if singular else 1.0) + TRACE_EFFECT * setting.rate
        word = "unstable" if leading[k] > noise else "neutral"
        if setting.indefinite[face] or math.isnan(leading[k]):
            word = "undetermined"
        elif leading[k] < -noise and not spread[k]:
            word = "stable"
        steady.append(SteadyState(setting.species[face], states[k], word, not spread[k]))
    return steady


def _on_a_continuum(setting: Setting, found: Solutions) -> np.ndarray:
    """The roots that form one, and its ends: those with a zero eigenvalue on a face within."""
    flags = np.zeros(len(found.faces), bool)
    for face in found.continua() if found.singular.any() else ():
        sizes = np.abs(found.eigenvalues)
        zero = np.maximum(_ALONG_CONTINUUM * sizes.max(axis=1), found.noise)
        within = ~(setting.present[found.faces] & ~setting.present[face]).any(axis=1)
        flags |= within & (found.singular | (sizes.min(axis=1) <= zero))
    return flags
