"""Proving the list of equilibria at one set of parameter values."""

import numpy as np

from bifur._proof.assembly import assembled
from bifur._proof.exact import Unprovable
from bifur._proof.faces import ExactSystem
from bifur._proof.reasons import obstacle
from bifur._proof.results import ListProof
from bifur._steady.search import SteadyState
from bifur._steady.setting import Setting
from bifur.continuation._proof.paving import at_point
from bifur.continuation._proof.search import ENDS, FACE, STABLE, STANDING

#: An equilibrium and its eigenvalues.
Row = tuple[SteadyState, np.ndarray]
#: A computed equilibrium is a proved one if it lies this close to it, relative to its size.
_SAME = 1e-8


def proved_rows(setting: Setting, rows: list[Row]) -> tuple[list[Row], ListProof]:
    """The proved equilibria if there is a proof, and otherwise the rows as they are."""
    try:
        system = ExactSystem(setting)
        tapes = assembled(system)
    except Unprovable as error:
        return rows, ListProof(False, str(error))
    cells = at_point(tapes, (0.0, 0.0), thorough=True)
    if reason := obstacle(system, cells):
        return rows, ListProof(False, reason)
    return [_row(setting, each, rows) for each in steady_states_in(system, cells)], ListProof(True)


def steady_states_in(system: ExactSystem, cells: np.ndarray) -> list[SteadyState]:
    """The middle of each cell that is decided."""
    found = []
    for cell in cells[cells[:, STANDING] >= STABLE]:
        face, state = system.faces[int(cell[FACE])], np.zeros(len(system.bounds))
        state[list(face.fixed)] = list(face.fixed.values())
        state[face.free] = cell[ENDS:].reshape(-1, 2).mean(axis=1)[: len(face.free)]
        stability = "stable" if cell[STANDING] == STABLE else "unstable"
        found.append(SteadyState(system.species(int(cell[FACE])), state, stability))
    return found


def _row(setting: Setting, proved: SteadyState, rows: list[Row]) -> Row:
    """The search's own numbers where it agrees, since they have more digits."""
    tolerance = _SAME * setting.sizes(proved.state)
    for steady, eigenvalues in rows:
        is_alike = (steady.species, steady.stability) == (proved.species, proved.stability)
        if is_alike and (np.abs(steady.state - proved.state) <= tolerance).all():
            return steady._replace(isolated=True), eigenvalues
    parameters = setting.model._parameter_vector()
    eigenvalues = np.linalg.eigvals(setting.jacobian(proved.state, parameters)).astype(complex)
    return proved, setting.own_eigenvalues(eigenvalues, proved.state, parameters)
