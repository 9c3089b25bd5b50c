"""What `prove=True` adds to a result."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bifur._steady.setting import checked_position, prepared
from bifur._tables import counted
from bifur.continuation._axis import Axis
from bifur.models._checks import finite_number
from bifur.models._errors import InputError
from bifur.models._model import Model

if TYPE_CHECKING:
    from bifur._proof.checker import Recheck

#: For each equilibrium, the states that are present and whether it is stable.
Listing = tuple[tuple[tuple[str, ...], bool], ...]


@dataclass(frozen=True)
class ListProof:
    """Whether a list of equilibria and their stability is `proved`; if not, the `reason`."""

    proved: bool
    reason: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        return {"proved": self.proved, "reason": self.reason}

    def __str__(self) -> str:
        if self.proved:
            return "Proved: these are all the equilibria, and each has this stability."
        return f"Not proved, because {self.reason}."


class ProvedBox(NamedTuple):
    """At every point of this closed rectangle, the model has exactly these `equilibria`.

    Each is given as the states that are present, and whether it is stable.
    """

    x: tuple[float, float]
    y: tuple[float, float]
    coexistence_equilibria: int
    stable_coexistence: int
    equilibria: Listing


@dataclass(frozen=True, eq=False, repr=False)
class Proof:
    """The part of a diagram in which the number and stability of all equilibria are proved.

    Attributes
    ----------
    share : float
        The part of the window's area, as drawn, that the boxes cover.
    boxes : tuple of ProvedBox
        Rectangles that do not overlap, with `x`, `y`, `coexistence_equilibria`,
        `stable_coexistence` and `equilibria`.
    reasons : tuple of str
        Why the rest is not proved, judged from a sample of it.

    Examples
    --------
    >>> proof = bifur.diagram("rosenzweig-macarthur", prove=True, budget=0.5).proof
    >>> proof.at(K=10, m=0.47).equilibria
    (((), False), (('x',), False), (('x', 'y'), True))
    """

    _model: Model
    _axes: tuple[Axis, ...]
    share: float = 0.0
    boxes: tuple[ProvedBox, ...] = field(default=())
    reasons: tuple[str, ...] = ()

    def at(self, /, **position: float) -> ProvedBox | None:
        """The box that holds a point, or None if the point is not proved: `at(K=10, m=0.3)`."""
        values = checked_position(self._axes, position)
        if len(values) < len(self._axes):
            raise InputError(f"give both {' and '.join(axis.name for axis in self._axes)}")
        x, y = (values[axis.name] for axis in self._axes)
        inside = (b for b in self.boxes if b.x[0] <= x <= b.x[1] and b.y[0] <= y <= b.y[1])
        return next(inside, None)

    def check(self, boxes: int = 5, seed: int = 0) -> "Recheck":
        """Verify a random sample of the boxes again, with a separate program in mpmath's intervals.

        The result lists the boxes that were confirmed `whole`, those confirmed only `in_part`, and
        those left `undecided` or `contradicted`. It `agrees` if all are confirmed.
        """
        from bifur._proof.checker import recheck

        if not self.boxes or finite_number(boxes, "boxes") < 1:
            raise InputError("there is nothing to check; ask for at least one box of a proof")
        random = np.random.default_rng(seed)
        picks = random.choice(len(self.boxes), min(int(boxes), len(self.boxes)), replace=False)
        return recheck(prepared(self._model, self._axes), [self.boxes[k] for k in picks], random)

    @property
    def caption(self) -> str:
        """The proved share in words. It is rounded down."""
        if not self.boxes:
            return "Nothing is proved"
        percent = math.floor(1e4 * self.share) / 100
        return f"Equilibria and their stability proved in {percent:g}% of the window"

    def to_dict(self) -> dict[str, Any]:
        """As plain data. A box's `listing` is its place in `listings`, which many boxes share."""
        places = {each: k for k, each in enumerate(dict.fromkeys(b.equilibria for b in self.boxes))}
        return {
            "share": self.share,
            "reasons": list(self.reasons),
            "listings": [
                [{"species": list(species), "stable": stable} for species, stable in listing]
                for listing in places
            ],
            "boxes": [
                {
                    "x": list(box.x),
                    "y": list(box.y),
                    "coexistence_equilibria": box.coexistence_equilibria,
                    "stable_coexistence": box.stable_coexistence,
                    "listing": places[box.equilibria],
                }
                for box in self.boxes
            ],
        }

    @classmethod
    def _from_dict(
        cls, document: Mapping[str, Any], model: Model, axes: tuple[Axis, ...]
    ) -> "Proof":
        listings = [
            tuple((tuple(map(str, each["species"])), bool(each["stable"])) for each in listing)
            for listing in document["listings"]
        ]
        boxes = (
            ProvedBox(
                (float(box["x"][0]), float(box["x"][1])),
                (float(box["y"][0]), float(box["y"][1])),
                int(box["coexistence_equilibria"]),
                int(box["stable_coexistence"]),
                listings[box["listing"]],
            )
            for box in document["boxes"]
        )
        reasons = tuple(map(str, document["reasons"]))
        return cls(model, axes, float(document["share"]), tuple(boxes), reasons)

    def __str__(self) -> str:
        because = f"because {'; and because '.join(self.reasons)}."
        if not self.boxes:
            return f"{self.caption}, {because}"
        proved = f"{self.caption} ({counted(len(self.boxes), 'box', 'boxes')})."
        return f"{proved} The rest is not, {because}" if self.reasons else proved

    __repr__ = __str__
