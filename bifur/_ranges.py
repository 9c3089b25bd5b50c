"""From a call's keywords to its axes: a pair is a range, and a single number sets a parameter."""

import numbers
from collections.abc import Mapping
from typing import Any

from bifur._arguments import log_letters
from bifur._steady.setting import make_axis
from bifur.continuation._axis import Axis
from bifur.models._checks import finite_range
from bifur.models._declaration import mapping
from bifur.models._errors import InputError
from bifur.models._model import Model

#: "x", "y" or "xy"; True for both; None to let the ranges decide.
LogAxes = str | bool | None


def chosen_axes(
    model: Model,
    vary: Mapping[Any, Any] | None,
    keywords: Mapping[str, Any],
    count: int,
    *,
    log: Any = None,
    max_step: float | None = None,
) -> tuple[Model, tuple[Axis, ...]]:
    """The model with its settings applied, and `count` axes. `max_step` bounds the first axis."""
    given = {**mapping(vary, "the ranges"), **keywords}
    named = {model._parameter_name(key): value for key, value in given.items()}
    settings = {name: value for name, value in named.items() if isinstance(value, numbers.Real)}
    spans = {name: value for name, value in named.items() if name not in settings}
    defaults = {name: span for name, span in model.window.items() if name not in settings}
    if len(spans) < count and len(defaults) >= count and set(spans) <= set(defaults):
        spans = dict(list((defaults | spans).items())[:count])
    if len(spans) != count:
        example = "K=(0, 50), m=(0, 0.8), or --x K=0:50 --y m=0:0.8"
        if count == 1:
            example = "K=(0, 50), or --vary K=0:50"
        wanted = "one parameter" if count == 1 else "two different parameters"
        raise InputError(f"give a range for {wanted}, not {len(spans)}, as in {example}")
    if settings:
        model = model.with_parameters(settings)
    logs = _log_flags(log, spans)
    for name, span in spans.items():
        model._check_varied(name, finite_range(span, name))
    axes = (
        make_axis(model, name, span, log=logs[k], max_step=None if k else max_step)
        for k, (name, span) in enumerate(spans.items())
    )
    return model, tuple(axes)


def _log_flags(log: Any, spans: Mapping[str, Any]) -> list[bool]:
    if log is not None:
        return [letter in log_letters(log) for letter in "xy"]
    ranges = (finite_range(span, name) for name, span in spans.items())
    return [low > 0 and high >= 1000 * low for low, high in ranges]
