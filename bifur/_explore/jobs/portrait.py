"""The phase portrait. One state is drawn against its rate, or against its next value."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import contourpy
import numpy as np

from bifur._explore.jobs.columns import LINES, MARKS, columns, line
from bifur._explore.question import Answer
from bifur._views.style import COLOURS
from bifur.models._codegen.python import array_function
from bifur.models._model import Model

#: The low and the high end of each axis.
Box = tuple[tuple[float, float], tuple[float, float]]
Run = Mapping[str, np.ndarray]
#: From an array with a row for each state to their rates, or to a map's changes in one step.
Rates = Callable[[np.ndarray], np.ndarray]
_MARGIN, _GRID, _ARROWS = 0.06, 140, 11
#: An unstable equilibrium beyond this multiple of the runs' reach would squeeze them out of sight.
_FURTHEST = 4.0
_LATEST: dict[str, Any] = {"color": "black", "linewidth": 1.0}
_EARLIER: dict[str, Any] = {"color": "#999999", "linewidth": 0.8}


def picture(
    model: Model,
    names: tuple[str, str],
    runs: Sequence[Run],
    equilibria: Sequence[tuple[Mapping[str, float], str]],
    view: Box | None,
) -> Answer:
    rates, discrete = _rates(model), model.time == "discrete"
    rests = [(state, word) for state, word in equilibria if set(names) <= set(state)]
    view = view or (_extent(names[0], runs, rests), _extent(names[1], runs, rests))
    paths = [np.column_stack([run[name] for name in names]) for run in runs]
    labels, guides = list(names), []
    with np.errstate(all="ignore"):
        if len(model.states) == 1 and model._time is not None:
            # The rate depends on the time too, so it has no one graph.
            labels[1] = f"rate of change of {names[0]}"
            along = [(run[names[0]], _rates(model, run[""])) for run in runs]
            paths = [np.c_[x, rate(x[None])[0]] for x, rate in along]
            view = view[0], _padded(np.vstack([[0, 0], *paths])[:, 1])
        elif len(model.states) == 1:
            x = np.linspace(*view[0], 4 * _GRID)
            y = rates(x[None])[0] + discrete * x
            labels[1] = f"next {names[0]}" if discrete else f"rate of change of {names[0]}"
            guides = [
                line([np.c_[x, discrete * x]], _EARLIER | {"linestyle": "--"}, "no change"),
                line([np.c_[x, y]], {"color": COLOURS[0], "linewidth": 1.6}, labels[1]),
            ]
            view = view[0], _padded(y[np.isfinite(y)])
            paths = [_cobweb(path[:, 0]) if discrete else path * [1, 0] for path in paths]
        elif len(model.states) == 2 and model._time is None and names[0] != names[1]:
            order = [model.states.index(name) for name in names]
            guides = list(_field(lambda z: rates(z[order])[order], names, view, discrete))
    # A map jumps: lines between its states would show a path that it never takes.
    dotted = discrete and len(model.states) > 1
    styled = [(paths[:-1], _EARLIER, "earlier runs"), (paths[-1:], _LATEST, "latest run")]
    drawn = [line(*each) for each in styled if each[0]]
    marks = [(*path[0].tolist(), "triangle", COLOURS[2], "start") for path in paths]
    dots = [(*at, row[2]) for row in drawn if dotted for at in zip(*row[:2], strict=True)]
    return {
        "guides": columns(LINES, guides),
        "runs": columns(LINES, [] if dotted else drawn),
        "dots": columns(("x", "y", "color"), dots),
        "starts": columns(MARKS, marks),
        # The states that place an equilibrium; at a rate of zero, there is no second.
        "states": names if discrete or len(model.states) > 1 else names[:1],
        "view": view,
        "labels": labels,
    }


def _rates(model: Model, times: np.ndarray | None = None) -> Rates:
    """A forced model's code takes the `times` after its parameters."""
    function = array_function(model._functions.graph, model._functions.outputs)

    def rates(states: np.ndarray) -> np.ndarray:
        values = function(list(states), [*map(np.float64, model.parameters.values()), times])
        table = np.array([np.broadcast_to(each, states.shape[1:]) for each in values])
        return table - states if model.time == "discrete" else table

    return rates


def _extent(name: str, runs: Sequence[Run], rests: Sequence[Any]) -> tuple[float, float]:
    reached = np.concatenate([[0.0], *(run[name] for run in runs)])
    reach = _FURTHEST * np.abs(reached).max() or np.inf
    near = [state[name] for state, word in rests if word == "stable" or abs(state[name]) < reach]
    return _padded(np.r_[reached, near])


def _padded(values: np.ndarray) -> tuple[float, float]:
    low, high = float(values.min(initial=0.0)), float(values.max(initial=0.0))
    size = high - low or 1.0
    return low - _MARGIN * size * (1 if low < 0 else 0.5), low + (1 + 2 * _MARGIN) * size


def _cobweb(values: np.ndarray) -> np.ndarray:
    twice = np.repeat(values, 2)
    return np.column_stack([twice[:-1], twice[1:]])


def _field(rates: Rates, names: Sequence[str], view: Box, discrete: bool) -> Iterator[Any]:
    """The arrows of the flow, and the nullclines."""
    low, size = np.array(view)[:, 0], np.ptp(view, axis=1)

    def on_square(places: np.ndarray) -> np.ndarray:
        """The rates in the unit square; the last axis of both arrays is that of the states."""
        return np.moveaxis(rates(np.moveaxis(low + size * places, -1, 0)), 0, -1) / size

    if not discrete:
        arrows = low + size * _arrows(on_square)
        yield line(arrows, {"color": "#C4C4C4", "linewidth": 0.7}, "")
    ticks = np.linspace(0, 1, _GRID)
    grid = on_square(np.dstack(np.meshgrid(ticks, ticks)))
    for k, name in enumerate(names):
        contours = contourpy.contour_generator(ticks, ticks, np.ma.masked_invalid(grid[..., k]))
        paths = [low + size * _off_poles(path, on_square, k) for path in contours.lines(0.0)]
        if paths:
            yield line(paths, {"color": COLOURS[k], "linewidth": 1.6}, f"{name} nullcline")


def _arrows(rates: Rates) -> np.ndarray:
    ticks = (np.arange(_ARROWS) + 0.8) / (_ARROWS + 0.3)
    centres = np.dstack(np.meshgrid(ticks, ticks)).reshape(-1, 2)
    heading = np.exp(1j * np.angle(rates(centres) @ [1, 1j]))
    # The tail, the tip, one barb, the tip again and the other barb.
    outline = heading[:, None] * np.array([-1, 1, 0.3 + 0.4j, 1, 0.3 - 0.4j]) * 0.25 / _ARROWS
    return centres[:, None] + np.dstack([outline.real, outline.imag])


def _off_poles(path: Any, rates: Rates, state: int) -> np.ndarray:
    """A rate changes sign at a pole too. Only at a zero does it grow on both sides."""
    steps = 2.0 / _GRID * np.array([[[1, 0], [-1, 0]], [[0, 1], [0, -1]]])
    beside = np.abs(rates(path + steps[:, :, None])[..., state])
    is_zero = np.fmax(*np.fmin(beside[:, 0], beside[:, 1])) >= np.abs(rates(path)[:, state])
    return np.where(is_zero[:, None], path, np.nan)
