"""A face's equations, and the eigenvalues that are watched along a curve on it."""

import math
from typing import Any, NamedTuple

import numpy as np

from bifur.continuation._pycont.messages import CurveTask

#: The step of the second differences in the Lyapunov coefficient: the fourth root of rounding.
_DIFFERENCE = 2e-4
#: The error of an eigenvalue, as a share of the Jacobian's largest entry.
_EIGENVALUE_NOISE = 1e-13
TINY = np.finfo(float).tiny


class WatchedRates(NamedTuple):
    """`own` holds the present states' eigenvalues that the curve does not hold at zero, by falling
    real part; `invaders` each absent group's growth rate. Below `noise` a sign means nothing."""

    own: np.ndarray
    invaders: np.ndarray
    noise: float

    @property
    def rates(self) -> np.ndarray:
        return np.concatenate([self.own.real, self.invaders])


class PyContEquations:
    """The task's source defines `field(u)`, which is du/dt; `jacobian(u)`, its derivatives by all
    of u, row by row; `invasion(u)`, each absent group's block of the Jacobian; and their
    derivatives, `invasion_slopes(u)`."""

    def __init__(self, task: CurveTask) -> None:
        self.task, self.n = task, task.states
        self._code: dict[str, Any] = dict(vars(math))
        exec(task.source, self._code)

    def field(self, u: np.ndarray) -> np.ndarray:
        return np.array(self._code["field"](u.tolist())[0])

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """By the states and then the parameters."""
        return np.array(self._code["jacobian"](u.tolist())[0]).reshape(self.n, len(u))

    def invasion_rates(self, u: np.ndarray) -> np.ndarray:
        return np.array([_leading(block) for block in self._code["invasion"](u.tolist())])

    def invasion_gradient(self, u: np.ndarray, group: int) -> np.ndarray:
        block = self._code["invasion"](u.tolist())[group]
        slopes = np.reshape(self._code["invasion_slopes"](u.tolist())[group], (-1, len(u)))
        size = math.isqrt(len(block))
        if size == 1:
            return slopes[0]
        matrix = np.reshape(block, (size, size))
        left, _, right = np.linalg.svd(matrix - _leading(block) * np.eye(size))
        return np.outer(left[:, -1], right[-1]).ravel() @ slopes / (left[:, -1] @ right[-1])

    def spectrum(self, u: np.ndarray, frequency: float) -> WatchedRates:
        kind, matrix = self.task.kind, self.jacobian(u)[:, : self.n]
        own, invaders = np.linalg.eigvals(matrix).astype(complex), self.invasion_rates(u)
        noise = _EIGENVALUE_NOISE * float(np.abs(matrix).max(initial=0.0))
        held = {"fold": [0j], "branching": [0j], "hopf": [1j * frequency, -1j * frequency]}
        for value in held.get(kind, ()):
            own = np.delete(own, np.abs(own - value).argmin())
        if kind == "invasion":
            invaders[self.task.subject] = -math.inf
        return WatchedRates(np.sort(own)[::-1], invaders, noise)

    def lyapunov(self, u: np.ndarray, frequency: float) -> float:
        """The first Lyapunov coefficient over the size of its terms (Kuznetsov, Elements, 5.39).

        PyCont's own takes the third derivatives in the wrong order of indices.
        """
        n, h = self.n, _DIFFERENCE
        matrix = self.jacobian(u)[:, :n]
        values, vectors = np.linalg.eig(matrix)
        k = np.abs(values - 1j * frequency).argmin()
        q, p = vectors[:, k], np.linalg.inv(vectors)[k]
        slope, bend = 0j * matrix, -4 * matrix
        for part, weight in ((q.real, 1), (q.imag, 1j)):
            shift = np.append(h * part, np.zeros(len(u) - n))
            ahead, behind = self.jacobian(u + shift)[:, :n], self.jacobian(u - shift)[:, :n]
            slope, bend = slope + weight * (ahead - behind) / (2 * h), bend + ahead + behind
        steady = np.linalg.solve(matrix, slope @ q.conj())
        doubled = np.linalg.solve(2j * frequency * np.eye(n) - matrix, slope @ q)
        terms = np.array([bend @ q / h**2, -2 * slope @ steady, slope.conj() @ doubled]) @ p
        return float(terms.real.sum() / (np.abs(terms).sum() + TINY))


def _leading(block: list[float]) -> float:
    size = math.isqrt(len(block))
    if size == 1:
        return block[0]
    return float(np.linalg.eigvals(np.reshape(block, (size, size))).real.max())
