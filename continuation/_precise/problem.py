"""What the many-digit continuation must be told about a model."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple, Protocol

from bifur.continuation._precise.linalg import Matrix

#: The unknowns: the free states of a face, then m, then K.
Values = tuple[Decimal, ...]
#: For each state: FREE, or the bound at which it is held. An absent species is held at LOWER.
Face = tuple[int, ...]
LOWER, FREE, UPPER = -1, 0, 1


class StateRange(NamedTuple):
    """What a state can be, its typical size, and the bounds at which its own rate vanishes."""

    lower: float
    upper: float
    unit: float
    invariant: tuple[int, ...]

    @property
    def per_capita(self) -> bool:
        """Whether the state is its own weight, and a factor of its rate."""
        return self.invariant == (LOWER,) and self.upper == math.inf


class Linearised(NamedTuple):
    """The equations at a point. A row has the derivative by each unknown's coordinate.

    Each rate is divided by its state's weight, so the rows of `rates` begin with a matrix that
    is similar to the Jacobian. Only a per-capita rate has its weight differentiated too.
    """

    rates: Matrix  # each row ends with the rate itself
    totals: Matrix  # each row ends with the excess of a conserved total over its value
    invasion: list[Matrix]  # the Jacobian of each group of held states


class FaceEquations(Protocol):
    """`groups` are the held states that can only leave their bounds together."""

    groups: Sequence[tuple[int, ...]]

    def linearise(self, values: Values, weights: Sequence[Decimal]) -> Linearised:
        """`weights` are the derivatives of the values by their coordinates."""

    def switches(self, values: Values) -> Sequence[Decimal]:
        """For each kink, a value whose sign tells the side. It is 0 where the side is moot."""
        return ()

    def piece(self, sides: tuple[int, ...]) -> "FaceEquations":
        """The smooth equations on these sides of the kinks, ±1 each, continued beyond them."""
        return self


class PreciseProblem(Protocol):
    """`ranges` has an entry for each state, and then for m and K."""

    ranges: Sequence[StateRange]

    def equations(self, face: Face) -> FaceEquations:
        """Of a face that `enclosing` has given."""

    def enclosing(self, face: Face) -> Face | None:
        """The smallest invariant face on which at least these states are free, if there is one."""


def free_states(face: Face) -> list[int]:
    return [state for state, side in enumerate(face) if side == FREE]
