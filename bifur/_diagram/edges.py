"""Edges between regions that no bifurcation curve marks, as users see them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bifur._tables import counted


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedEdge:
    """An edge between two regions that was located by simulation, such as that of chaos.

    Attributes
    ----------
    x, y : numpy.ndarray
        The horizontal and the vertical parameter at each vertex.
    between : (str, str)
        The labels on its two sides.
    resolution : float
        As a share of the window: each label was found within this distance of every vertex.

    Examples
    --------
    >>> bifur.diagram("rosenzweig-macarthur").estimated_edges
    ()
    """

    x: np.ndarray
    y: np.ndarray
    between: tuple[str, str]
    resolution: float

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        return {
            "x": self.x.tolist(),
            "y": self.y.tolist(),
            "between": list(self.between),
            "resolution": self.resolution,
        }

    @classmethod
    def _from_dict(cls, document: Mapping[str, Any]) -> "EstimatedEdge":
        x, y = np.array([document["x"], document["y"]], float)
        one, other = map(str, document["between"])
        return cls(x, y, (one, other), float(document["resolution"]))

    def __repr__(self) -> str:
        sides = " and ".join(map(repr, self.between))
        return f"<estimated edge between {sides}, to {self.resolution:.1%} of the window>"


def resolution_in_words(edges: Sequence[EstimatedEdge]) -> Iterator[str]:
    """A sentence for a report, if there are any such edges."""
    if edges:
        best, worst = (f"{pick(each.resolution for each in edges):.1%}" for pick in (min, max))
        yield (
            f"Estimated by simulation, where no curve was traced: {counted(len(edges), 'edge')}, "
            f"to within {best} of the window{'' if best == worst else f' ({worst} at worst)'}. "
            "Narrower bands, such as windows of cycles in chaos, may be missing, and chaos that "
            "outlasts the runs counts as an attractor."
        )
