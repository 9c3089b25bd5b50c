"""A map or a forced model, restated so that what holds for vector fields applies to it."""

import math

from bifur.models._model import Model

#: Time ranges over so many periods that a longer period, as a parameter varies, still fits.
_PERIODS = 1e6


def as_field(model: Model) -> Model:
    """For a map F, the field F(x) − x: it has the same rests, faces and totals."""
    return _shifted(model, -1, "continuous") if model.time == "discrete" else model


def as_map(field: Model) -> Model:
    """The inverse of `as_field`."""
    return _shifted(field, 1, "discrete")


def period_at(model: Model, parameters: object) -> float:
    return abs(float(model._function_of([model._period])((), parameters)[0]))


def time_range(model: Model) -> dict[str, tuple[float, float]]:
    """Generated code takes time as a last parameter. This is its range, if the model has it."""
    if model._time is None:
        return {}
    period = math.inf if model._period is None else period_at(model, model._parameter_vector())
    return {model._time.name: (0.0, _PERIODS * period)}


def _shifted(model: Model, sign: int, time: str) -> Model:
    def build() -> Model:
        return model._with_equations({x: right + sign * x for x, right in model.equations.items()})

    built = model._functions.cached(("shifted", sign), build)
    other = model._with_equations(built.equations, built._functions)
    other.time = time
    return other
