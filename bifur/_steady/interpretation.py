"""What every result says about how its model's states were understood."""

from dataclasses import dataclass
from typing import Any

from bifur._tables import Reported
from bifur.models._model import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Interpreted(Reported):
    """A result that rests on a reading of the equations.

    Attributes
    ----------
    signed : tuple of str
        The states that were treated as able to be negative, declared or found.
    counters : tuple of str
        The states that were left out, because nothing depends on them and they never rest.
    assumptions : tuple of str
        What the equations left open, each with the line of a model file that settles it.
    """

    signed: tuple[str, ...] = ()
    counters: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    def _interpretation(self) -> dict[str, Any]:
        return {key: list(getattr(self, key)) for key in ("signed", "counters", "assumptions")}

    def _remarks(self) -> list[str]:
        left_out = f"Left out, as it only counts and never rests: {', '.join(self.counters)}."
        return [*([left_out] if self.counters else []), *self.assumptions]

    def _states_of(self, model: Model) -> tuple[str, ...]:
        return tuple(name for name in model.states if name not in self.counters)
