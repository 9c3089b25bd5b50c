"""Each kind of curve as one of PyCont's: EP-C, LP-C or H-C2.

PyCont has no type for transcritical, pitchfork or boundary curves. Each is the EP-C of a regular
system that has one more condition, and the first parameter as one more state.
"""

from functools import cache
from typing import Any

import numpy as np
import PyDSTool as dst
from PyDSTool.PyCont.Continuation import EquilibriumCurve, FoldCurve, HopfCurveTwo

from bifur.continuation._pycont.face import TINY, PyContEquations
from bifur.continuation._pycont.messages import CurveTask, Vertex

#: A Newton step this short leaves an error near its square.
_LAST_CORRECTION = 1e-6
#: Curves of invasion run into K = 0, where the equations bend on the scale of K itself.
_LAST_INVASION_CORRECTION = 1e-10
#: The residual only guards against a stalled iteration; the correction decides convergence.
_LARGEST_RESIDUAL = 1e-4
_CORRECTIONS = 7
#: The step of central differences of the Jacobian: about the cube root of rounding error.
_DIFFERENCE = 1e-6
#: The whole Jacobian may vanish where branches cross, so the rate is taken this far off, in u.
_BESIDE = 0.01
#: What PyCont, or the equations under it, raise at a point where they cannot be evaluated.
FAILURES = (ArithmeticError, ValueError, dst.PyDSTool_ExistError)


class PyContCurve:
    """A branch of equilibria. PyCont's vector x holds u at `places`, and any further unknowns."""

    base, name, parameters = EquilibriumCurve, "EP-C", 1
    #: The borders of test matrices are renewed this often; stale ones give the tests poles.
    steps_between_borders = 15
    #: Otherwise PyCont takes differences of `residual`.
    has_jacobian = True
    last_correction = _LAST_CORRECTION

    def __init__(self, task: CurveTask, start: Vertex) -> None:
        self.task, self.face, self.n = task, PyContEquations(task), task.states
        self.size, self.places = self._layout(len(start.u))
        self.rate = 1.0
        self._adapt(start)
        self.pycont = self._new_pycont(self.vector(start))
        if self.has_jacobian:
            self.pycont.sysfunc.jac = self._jacobian

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.face.field(x[self.places]) / self.rate if self.n else -x[:1]

    def vector(self, vertex: Vertex) -> np.ndarray:
        return self.direction(vertex.u)

    def direction(self, tangent: np.ndarray) -> np.ndarray:
        x = np.zeros(self.size)
        x[self.places] = tangent
        return x

    def vertex(self, x: np.ndarray, v: np.ndarray) -> Vertex:
        return Vertex(x[self.places], v[self.places] / np.linalg.norm(v[self.places]))

    def centre_on(self, vertex: Vertex) -> None:
        """Choose the unit of time, and the borders of PyCont's test matrices, to suit a point."""
        self._adapt(vertex)

    def correct(self, x: np.ndarray, v: np.ndarray, hold: int | None = None) -> bool:
        """Move x onto the curve and turn v along it, in place. `hold` indexes a fixed part of u."""
        pycont = self.pycont
        try:
            if hold is None:
                return bool(pycont.Corrector(x, v)[1])
            # The first Moore–Penrose correction keeps at right angles to v.
            pycont.MaxCorrIters, place = 1, self.places[hold]
            normal = np.sign(v[place]) * np.eye(self.size)[place]
            for _ in range(_CORRECTIONS):
                v[:] = normal
                if pycont.Corrector(x, v)[1]:
                    return True
        except FAILURES:
            return False
        finally:
            pycont.MaxCorrIters = _CORRECTIONS
        return False

    def _layout(self, unknowns: int) -> tuple[int, np.ndarray]:
        # PyCont needs a state, so the face that has none gets one that stays at zero.
        return (unknowns, np.arange(unknowns)) if self.n else (2, np.array([1]))

    def _adapt(self, vertex: Vertex) -> None:
        self.rate = float(np.abs(self.face.jacobian(vertex.u)).max(initial=0.0)) or 1.0

    def _jacobian(self, x: np.ndarray, columns: list[int] | None = None) -> np.ndarray:
        matrix = np.array([[-1.0, 0.0]])
        if self.n:
            matrix = np.zeros((self.n, self.size))
            matrix[:, self.places] = self.face.jacobian(x[self.places]) / self.rate
        return matrix if columns is None else matrix[:, columns]

    def _new_pycont(self, x: np.ndarray) -> Any:
        variables = self.size - self.parameters - (self.base is HopfCurveTwo)
        owner, free = _container(variables), ["p0", "p1"][: self.parameters]
        settings = dst.args(
            name="curve", type=self.name, freepars=free, verbosity=0,
            initpoint=dict(zip([*owner.model.query("vars"), *free], x.tolist(), strict=False)),
            MaxCorrIters=_CORRECTIONS, VarTol=self.last_correction, FuncTol=_LARGEST_RESIDUAL,
        )  # fmt: skip
        ours = type(self.base.__name__, (self.base,), {"_system": staticmethod(self.residual)})
        return ours(owner.model, owner.gensys, None, owner.plot, settings)


class PyContFold(PyContCurve):
    base, name, parameters = FoldCurve, "LP-C", 2
    steps_between_borders = 1

    def centre_on(self, vertex: Vertex) -> None:
        self._adapt(vertex)
        left, _, right = np.linalg.svd(self.face.jacobian(vertex.u)[:, : self.n])
        borders = self.pycont.CorrFunc.testfunc.data
        borders.B, borders.C = left[:, -1:], right[-1:].T


class PyContHopf(PyContCurve):
    """x ends with the square of the frequency."""

    base, name, parameters = HopfCurveTwo, "H-C2", 2
    _BASES = np.array([[[1, 0], [0, 1]], [[1, -1], [1, 1]], [[1, 1], [0, 1]], [[1, -1], [0, 1]]])

    def vector(self, vertex: Vertex) -> np.ndarray:
        return np.append(vertex.u, (vertex.frequency / self.rate) ** 2)

    def vertex(self, x: np.ndarray, v: np.ndarray) -> Vertex:
        return super().vertex(x, v)._replace(frequency=self.rate * max(x[-1], 0.0) ** 0.5)

    def centre_on(self, vertex: Vertex) -> None:
        """H-C2 solves for the diagonal of a 2 × 2 matrix, whose two entries say the same thing in
        some bases of the critical plane. PyCont draws a basis at random; this takes a good one."""
        right, left, within = self._adapt(vertex)
        changed = np.linalg.inv(self._BASES) @ within @ self._BASES
        basis = self._BASES[np.abs(changed[:, 0, 0] - changed[:, 1, 1]).argmax()]
        borders = self.pycont.CorrFunc.testfunc.data
        borders.B, borders.C = right @ basis, (np.linalg.inv(basis) @ left).T
        self.pycont.CorrFunc.testfunc.jac = self._condition_jacobian

    def _condition_jacobian(self, x: np.ndarray, columns: list[int] | None = None) -> np.ndarray:
        """By the rule for bordered matrices. PyCont's differences of A² lose all their digits
        where the Hopf pair is much slower than the other eigenvalues."""
        n = self.n
        matrix = self._jacobian(x)[:, :n]
        solved = self.pycont.CorrFunc.testfunc.getVW(matrix @ matrix + x[-1] * np.eye(n))
        right, left = solved[0][:n], solved[1][:n].T
        changes = []
        for shift in _DIFFERENCE * np.eye(self.size)[:-1]:
            slope = (self._jacobian(x + shift) - self._jacobian(x - shift))[:, :n] / _DIFFERENCE / 2
            changes.append(left @ slope @ (matrix @ right) + (left @ matrix) @ slope @ right)
        rows = -np.diagonal([*changes, left @ right], axis1=1, axis2=2).T
        return rows if columns is None else rows[:, columns]

    def _layout(self, unknowns: int) -> tuple[int, np.ndarray]:
        return unknowns + 1, np.arange(unknowns)

    def _adapt(self, vertex: Vertex) -> Any:
        matrix = self.face.jacobian(vertex.u)[:, : self.n]
        outer, _, inner = np.linalg.svd(matrix @ matrix + vertex.frequency**2 * np.eye(self.n))
        right = inner[-2:].T
        left = np.linalg.solve(outer[:, -2:].T @ right, outer[:, -2:].T)
        within = left @ matrix @ right
        self.rate = max(vertex.frequency, 0.2 * np.abs(within).max())
        return right, left, within


class PyContInvasion(PyContCurve):
    """The residents are at equilibrium, and the invader's growth rate is zero."""

    last_correction = _LAST_INVASION_CORRECTION

    def residual(self, x: np.ndarray) -> np.ndarray:
        return np.append(self.face.field(x), self._condition(x)) / self._scales

    def _condition(self, u: np.ndarray) -> float:
        return self.face.invasion_rates(u)[self.task.subject]

    def _gradient(self, u: np.ndarray) -> np.ndarray:
        return self.face.invasion_gradient(u, self.task.subject)

    def _jacobian(self, x: np.ndarray, columns: list[int] | None = None) -> np.ndarray:
        matrix = np.vstack([self.face.jacobian(x), self._gradient(x)]) / self._scales[:, None]
        return matrix if columns is None else matrix[:, columns]

    def _layout(self, unknowns: int) -> tuple[int, np.ndarray]:
        return unknowns, np.arange(unknowns)

    def _adapt(self, vertex: Vertex) -> None:
        matrix = np.vstack([self.face.jacobian(vertex.u), self._gradient(vertex.u)])
        self._scales = np.abs(matrix).max(axis=1) + TINY


class PyContBoundary(PyContInvasion):
    """A state that runs to zero or infinity is held far along its way."""

    def _condition(self, u: np.ndarray) -> float:
        return u[self.task.subject] - self.task.level

    def _gradient(self, u: np.ndarray) -> np.ndarray:
        return np.eye(len(u))[self.task.subject]


class PyContBranching(PyContCurve):
    """Branches cross within a face: the Jacobian by the states and by a direction across the curve
    loses rank. x starts with an imperfection, zero on the curve, that makes this regular."""

    steps_between_borders, has_jacobian = 1, False

    def residual(self, x: np.ndarray) -> np.ndarray:
        n, u = self.n, x[1:]
        jacobian = self.face.jacobian(u) / self.rate
        bordered = np.block([[jacobian[:, :n], self._left[:, None]], [self._right, 0.0]])
        null = np.linalg.solve(bordered.T, np.eye(n + 1)[n])
        field = self.face.field(u) / self.rate + x[0] * self._left
        return np.append(field, [null[n], null[:n] @ jacobian[:, n:] @ self._across])

    def _layout(self, unknowns: int) -> tuple[int, np.ndarray]:
        return unknowns + 1, np.arange(1, unknowns + 1)

    def _adapt(self, vertex: Vertex) -> None:
        super()._adapt(vertex._replace(u=vertex.u + _BESIDE * np.cos(range(len(vertex.u)))))
        left, _, right = np.linalg.svd(self.face.jacobian(vertex.u)[:, : self.n])
        self._left, self._right = left[:, -1], right[-1]
        heading = vertex.tangent[-2:] / np.linalg.norm(vertex.tangent[-2:])
        self._across = np.array([heading[1], -heading[0]])


KINDS: dict[str, type[PyContCurve]] = {
    "branch": PyContCurve,
    "fold": PyContFold,
    "hopf": PyContHopf,
    "invasion": PyContInvasion,
    "boundary": PyContBoundary,
    "branching": PyContBranching,
}


@cache
def _container(variables: int) -> Any:
    """PyCont takes its names from a generator. The equations come from `residual`, since PyDSTool's
    parser cannot share sub-expressions and its calls cost several times the arithmetic."""
    names = [f"v{k:02}" for k in range(variables)]
    specification = dst.args(
        name=f"face{variables}",
        varspecs=dict.fromkeys(names, "p0 + p1"),
        pars={"p0": 0.0, "p1": 0.0},
        ics=dict.fromkeys(names, 0.0),
    )
    return dst.ContClass(dst.Generator.Vode_ODEsystem(specification))
