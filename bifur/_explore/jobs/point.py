"""The equilibria and the runs at the clicked point."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

import bifur
from bifur._explore.jobs import portrait
from bifur._explore.jobs.columns import LINES, columns, line
from bifur._explore.jobs.reading import model_of, rest_in_words
from bifur._explore.question import Answer, Question, shown
from bifur._simulation.checks import default_start
from bifur._steady.regime import regime_of
from bifur._steady.search import steady_states, thorough_search
from bifur._steady.setting import prepared
from bifur._views.style import COLOURS, DASHES
from bifur.models._errors import ComputationError, InputError
from bifur.models._fields import period_at
from bifur.models._model import Model
from bifur.models._structure.structure import structure_of

#: A run lasts this many turns of an oscillation, or times the slowest rate takes to act.
_TURNS, _RELAXATIONS = 10, 10
#: Near a bifurcation a rate vanishes, so none counts that is below this share of the fastest.
_SLOWEST = 5e-3
_STEPS_OF_A_MAP, _PERIODS_OF_FORCING, _OTHERWISE = 60.0, 20, 100.0
#: A run is drawn through at least and at most so many points, and so many to cross its range.
_FEWEST_DRAWN, _MOST_DRAWN, _DRAWN_A_CROSSING = 400, 20_000, 25
_MOST_STEPS = 200_000


def dynamics(
    question: Question,
    shown_states: tuple[str, str],
    starts: Sequence[Mapping[str, float]],
    until: float | None,
    view: portrait.Box | None,
) -> Answer:
    """The runs from the model's own start and from `starts`, with a first list of equilibria.

    The portrait keeps the `view` that is given, and otherwise holds all that it shows.
    """
    model = model_of(question)
    listing, rates = _first_listing(model)
    until = until or _duration(model, rates)
    runs, faults = [], []
    for start in ({}, *starts):
        try:
            runs.append(_run(model, start, until))
        except (InputError, ComputationError) as error:
            faults = [f"A run failed: {error}."]
            runs.append({})
    latest = runs[-1]
    series = [
        line([np.c_[latest[""], latest[name]]], _series_style(k), name)
        for k, name in enumerate(model.states if latest else ())
    ]
    if starts and structure_of(model).totals:
        faults.append("A new start changes the conserved total, and the equilibria with it.")
    drawn = [run for run in runs if run]
    return {
        "listing": listing,
        "series": columns(LINES, series),
        "until": until,
        "discrete": model.time == "discrete",
        "portrait": portrait.picture(model, shown_states, drawn, listing["rows"], view),
        "notes": faults,
    }


def equilibria(question: Question) -> Answer:
    """The audited list, which replaces the first."""
    found = bifur.equilibria(model_of(question))
    rows = [(each.state, each.stability, each.isolated) for each in found]
    rows += [(each.state, "stable" if each.stable else "unstable", True) for each in found.orbits]
    listing = _listing(found.model, found.regime.label, rows)
    return listing | {"complete": found.complete, "notes": found.warnings}


def _listing(model: Model, regime: str, rows: Iterable[Any]) -> Answer:
    table = [(dict(state), word if alone else "not isolated") for state, word, alone in rows]
    return {
        "regime": regime, "heading": rest_in_words(model), "rows": table, "audited": True,
        "complete": True, "notes": [],
    }  # fmt: skip


def _first_listing(model: Model) -> tuple[Answer, np.ndarray]:
    """The search alone, which is far quicker than the audit; and the rates it finds."""
    try:
        setting = prepared(model)
        found = thorough_search(setting, setting.engine(), effort=4)
    except (InputError, ComputationError) as error:
        return _listing(model, "", []) | {"notes": [str(error)]}, np.empty(0)
    steady = steady_states(setting, found)
    order = sorted(range(len(steady)), key=lambda k: len(steady[k].species))
    rows = [(setting.state(steady[k].state), *steady[k][2:]) for k in order]
    stable = [k for k in order if steady[k].stability == "stable"]
    rates = found.eigenvalues[(stable or order)[-1:]].ravel()
    return _listing(model, regime_of(setting, found).label, rows) | {"audited": False}, rates


def _duration(model: Model, rates: np.ndarray) -> float:
    if model.time == "discrete":
        return _STEPS_OF_A_MAP
    if model._period is not None:
        return shown(_PERIODS_OF_FORCING * period_at(model, model._parameter_vector()))
    rates = rates[np.isfinite(rates) & (rates != 0)]
    if not len(rates):
        return _OTHERWISE
    times = np.where(rates.imag != 0, 2 * math.pi * _TURNS, _RELAXATIONS)
    speeds = np.where(rates.imag != 0, np.abs(rates.imag), np.abs(rates.real))
    return shown((times / np.maximum(speeds, _SLOWEST * np.abs(rates).max())).max(), 1)


def _run(model: Model, start: Mapping[str, float], until: float) -> dict[str, np.ndarray]:
    """Each state along a run, and its times under the name ""."""
    initial: dict[Any, Any] = {}
    if start:
        # A click just beyond an axis means the axis, not a negative density.
        box = dict(zip(model.states, structure_of(model).box, strict=True))
        initial = default_start(model) | {k: float(np.clip(v, *box[k])) for k, v in start.items()}
    run = bifur.simulate(model, until, initial=initial, max_steps=_MOST_STEPS)
    times, states = run._lines(model.states, False, 0.0)
    table = np.column_stack([times, *states.values()])
    if model.time != "discrete":
        moves = np.abs(np.diff(table, axis=0)) / (np.ptp(table, axis=0) + np.finfo(float).tiny)
        # Time counts for more, or the slow stretches of many cycles would be left bare.
        moves[:, 0] *= max(moves[:, 1:].max(axis=1).sum() / 2, 1.0)
        path = np.r_[0.0, np.cumsum(moves.max(axis=1))]
        count = int(np.clip(_DRAWN_A_CROSSING * path[-1], _FEWEST_DRAWN, _MOST_DRAWN))
        table = table[np.unique(np.searchsorted(path, np.linspace(0, path[-1], count)))]
    return dict(zip(("", *model.states), table.T, strict=True))


def _series_style(index: int) -> dict[str, Any]:
    # The last of the colours is too pale for a line.
    turn, place = divmod(index, len(COLOURS) - 1)
    return {"color": COLOURS[place], "linestyle": DASHES[turn % len(DASHES)]}
