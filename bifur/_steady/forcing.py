"""A forced model's field by the period: its mean, and the steps that integrating it needs."""

import math

import numpy as np

from bifur.models._codegen.functions import Functions
from bifur.models._codegen.variational import averaged, in_periods
from bifur.models._errors import InputError
from bifur.models._model import Model

#: Steps of integration in a period: so many, and so many more for each unit of the fastest rate.
_BUDGET, _BUDGET_A_RATE = 800, 2
#: With a faster rate than this, per period, a diagram would take hours.
_STIFFEST = 1e5


def by_the_period(model: Model) -> Functions:
    """The field with time counted in periods."""

    def build() -> Functions:
        period = model._translate([model._period])
        return in_periods(model._functions, period, len(model.parameters))

    return model._functions.cached("in periods", build)


def mean_field(model: Model) -> Functions:
    """Its mean over a period, whose equilibria lie near the forced orbits."""
    field = by_the_period(model)
    return field.cached("mean", lambda: averaged(field, len(model.parameters)))


def step_budget(eigenvalues: np.ndarray) -> int:
    """The most steps in a period, given the eigenvalues at the mean field's equilibria."""
    fastest = np.abs(eigenvalues).max(initial=0.0)
    if fastest > _STIFFEST:
        raise InputError(
            f"the fastest process is {fastest:.0e} times as quick as the forcing, which is too "
            "stiff to follow orbits; put the fast states at their balance, or simulate it"
        )
    # Rounded, so that nearby parameter values share their machine code.
    return 2 ** math.ceil(math.log2(_BUDGET + _BUDGET_A_RATE * fastest))
