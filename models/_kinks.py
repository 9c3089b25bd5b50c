"""A model with kinks, as smooth pieces."""

from collections.abc import Sequence

import sympy as sp

from bifur.models import _switches as switches
from bifur.models._model import Model


def kinks(model: Model) -> tuple[sp.Expr, ...]:
    """The distinct switching expressions g: a kink lies where one is zero.

    One may hold earlier kinks. Where a kink lies in a branch that is not taken, as that of a and
    b in min(a, b, c) where c is least, the pieces on its two sides have equal equations.
    """
    return model._functions.cached("kinks", lambda: tuple(switches.switching(_rates(model))))


def piece(model: Model, signs: Sequence[int]) -> Model | None:
    """The smooth model where each of `kinks` has its sign, +1 or −1.

    None if the equations have no finite value there, as x/max(g, 0) has none where g < 0.
    """

    def build() -> Model | None:
        rates = switches.on_side(_rates(model), dict(zip(kinks(model), signs, strict=True)))
        if not all(map(switches.is_finite, rates)):
            return None
        return model._with_equations(dict(zip(model.equations, rates, strict=True)))

    built = model._functions.cached(("piece", *map(int, signs)), build)
    return built and model._with_equations(built.equations, built._functions)


def _rates(model: Model) -> list[sp.Expr]:
    return [model._evaluable(rate) for rate in model.equations.values()]
