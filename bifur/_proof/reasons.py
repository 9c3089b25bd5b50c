"""Why the equilibria at one point could not be proved."""

import numpy as np

from bifur._proof.faces import ExactSystem
from bifur.continuation._proof.search import COUNTED, ENDS, FACE, STABLE, STANDING

#: A cell that reaches this multiple of the natural units has found no bound.
_FAR = 1e12
#: Fewer open cells than this on a face may be just its equilibria, which await a bound.
_CROWD = 32


def obstacle(system: ExactSystem, cells: np.ndarray) -> str | None:
    """A clause that follows "because", or None if every cell is decided."""
    undecided = cells[cells[:, STANDING] < STABLE]
    if not len(undecided):
        return None
    faces = undecided[undecided[:, STANDING].argsort(kind="stable"), FACE].astype(int).tolist()
    face = next((k for k in faces if system.faces[k].is_singular), faces[0])
    rows, species = undecided[undecided[:, FACE] == face], system.species(face)
    where = f"with {', '.join(species)} present" if species else "with every species absent"
    if system.faces[face].is_singular:
        return f"the equations are singular {where} (they hold 0/0, or have no derivative)"
    if rows[0, STANDING] == COUNTED:
        return f"an equilibrium {where} is neutral or nearly so, as at a centre or a bifurcation"
    units = np.repeat(system.setting.units[system.faces[face].free], 2)
    is_far = (np.abs(rows[:, ENDS : ENDS + len(units)]) > _FAR * units).any(axis=1)
    if is_far.any() and (~is_far).sum() < _CROWD:
        return f"no limit was found to the states {where}; give [bounds]"
    return f"the equilibria {where} could not be told apart, as on a continuum or at a bifurcation"
