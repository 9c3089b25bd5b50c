"""The models of four publications on inducible defence, and classics of the other kinds."""

from collections.abc import Callable
from functools import cache

from bifur.models._catalogue import (
    chemostat,
    classics,
    exchange,
    inducible,
    responses,
    two_predators,
    webs,
)
from bifur.models._model import Model

#: Each builder takes the model's name. A model is built only when it is asked for.
#: List a new name, with its parameters, in `_lookup.CATALOGUE_NAMES` too.
BUILDERS: dict[str, Callable[[str], Model]] = {
    **inducible.BUILDERS,
    **responses.BUILDERS,
    **webs.BUILDERS,
    **two_predators.BUILDERS,
    **chemostat.BUILDERS,
    **exchange.BUILDERS,
    **classics.BUILDERS,
}


@cache
def built(name: str) -> Model:
    return BUILDERS[name](name)
