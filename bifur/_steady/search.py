"""The equilibria at parameter points: the search for them, and the standing of each."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bifur._steady.setting import TRACE_EFFECT, Setting
from bifur.continuation._engine import SINGULAR_NOISE, Engine, Solutions
from bifur.continuation._kink_sides import with_doubt_on_kinks

#: An eigenvalue below this share of the largest is the zero of a continuum beside it.
_ALONG_CONTINUUM = 1e-10
#: A search that the index theorem shows to have missed something gets this many times the effort.
_HARDER = 4
STABILITIES = ("stable", "neutral", "unstable", "undetermined")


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
    given = None if hints is None else [hints]
    return thorough_searches(setting, engine, np.array([values], float), given, effort)()


def thorough_searches(
    setting: Setting,
    engine: Engine,
    values: np.ndarray,
    hints: Sequence[np.ndarray] | None = None,
    effort: int = 1,
) -> Callable[..., Solutions]:
    """The same at each row of `values`, begun as `Engine.search` begins it."""
    begun = engine.search(values, hints, effort)

    def finish(advance: Callable[[float], None] | None = None) -> Solutions:
        found = engine.admissible(begun(advance))
        doubtful = ~indices_sum_to_one(setting, found, len(values))
        if again := np.flatnonzero(doubtful).tolist():
            known = [found.at(k).states for k in again]
            if hints is not None:
                known = [np.vstack([hints[k], own]) for k, own in zip(again, known, strict=True)]
            more = engine.admissible(engine.search(values[again], known, _HARDER * effort)())
            more = more._replace(points=np.take(again, more.points))
            found = Solutions.joined([found.take(~doubtful[found.points]), more])
            found = found.take(found.points.argsort(kind="stable"))
        return with_doubt_on_kinks(engine, found, values) if engine.problem.kinks else found

    return finish


def indices_sum_to_one(setting: Setting, found: Solutions, points: int = 1) -> np.ndarray:
    """In a bounded system the signs of det(−J), over equilibria that none can invade, sum to 1.

    Hofbauer & Sigmund, Evolutionary Games and Population Dynamics, chapter 13. The theorem says
    nothing of this form where states have upper bounds. There is an answer for each point.
    """
    growing = found.eigenvalues.real > 0
    own = setting.present[found.faces].sum(axis=1, keepdims=True)
    invaded = (growing & (np.arange(growing.shape[1]) >= own)).any(axis=1)
    indices = np.where(invaded, 0, 1 - 2 * (growing.sum(axis=1) % 2))
    return (np.bincount(found.points, indices, points) == 1) & (not setting.has_upper_bounds)


def stabilities(setting: Setting, found: Solutions) -> np.ndarray:
    """For each row, its place in STABILITIES, if it is isolated."""
    noise = found.noise * np.where(found.singular, SINGULAR_NOISE, 1.0)
    noise += TRACE_EFFECT * setting.rate
    places = 1 + (found.growth > noise).astype(int) - (found.growth < -noise)
    return np.where(setting.indefinite[found.faces] | np.isnan(found.growth), 3, places)


def steady_states(setting: Setting, found: Solutions) -> list[SteadyState]:
    """One for each row of `found`, which are of one point."""
    return _steady_states(setting, found, _on_a_continuum(setting, found))


def steady_states_of(setting: Setting, found: Solutions, points: int) -> list[list[SteadyState]]:
    """Those of each point."""
    ends, spread = found.points.searchsorted(np.arange(points + 1)).tolist(), found.singular.copy()
    for k in set(found.points[found.singular].tolist()):
        spread[ends[k] : ends[k + 1]] = _on_a_continuum(setting, found.at(k))
    steady = _steady_states(setting, found, spread)
    return [steady[first:end] for first, end in pairwise(ends)]


def _steady_states(setting: Setting, found: Solutions, spread: np.ndarray) -> list[SteadyState]:
    places = np.maximum(stabilities(setting, found), spread)  # a continuum is at best neutral
    columns = found.faces.tolist(), setting.without_traces(found.states), places.tolist()
    return [
        SteadyState(setting.species[face], state, STABILITIES[place], not is_spread)
        for face, state, place, is_spread in zip(*columns, spread.tolist(), strict=True)
    ]


def _on_a_continuum(setting: Setting, found: Solutions) -> np.ndarray:
    """The roots that form one, and its ends: those with a zero eigenvalue on a face within."""
    flags = np.zeros(len(found.faces), bool)
    for face in found.continua() if found.singular.any() else ():
        sizes = np.abs(found.eigenvalues)
        zero = np.maximum(_ALONG_CONTINUUM * sizes.max(axis=1), found.noise)
        within = ~(setting.present[found.faces] & ~setting.present[face]).any(axis=1)
        flags |= within & (found.singular | (sizes.min(axis=1) <= zero))
    return flags
