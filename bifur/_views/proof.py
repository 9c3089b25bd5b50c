"""A proof on its diagram: a veil over what is not proved, and a caption."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from bifur._views.style import Legend, restyled

if TYPE_CHECKING:
    from bifur._proof.results import Proof

_WORDS = "not proved"
_VEIL = {"facecolor": "#303030", "alpha": 0.55, "linewidth": 0}


def draw_proof(ax: Any, proof: "Proof | None") -> Legend:
    """Gives the legend's entries."""
    if proof is None:
        return {}
    place = {"xycoords": ax.xaxis.label, "textcoords": "offset points", "ha": "center"}
    ax.annotate(proof.caption, (0.5, 0), (0, -3), va="top", fontsize="small", **place)
    if not proof.boxes:
        return {}
    (left, right), (bottom, top) = ((axis.low, axis.high) for axis in proof._axes)
    # One path, in which the boxes wind against the window and so are its holes.
    ends = np.array([(right, left, bottom, top), *((*box.x, *box.y) for box in proof.boxes)])
    corners = ends[:, [[0, 2], [1, 2], [1, 3], [0, 3]]]
    style = restyled(_VEIL, _WORDS)
    ax.add_artist(PathPatch(Path.make_compound_path_from_polys(corners), snap=False, **style))
    return {_WORDS: Patch(**style)}
