"""The special points within one step, by PyCont's test functions and its root finder.

PyCont's tests come first. It has none for invasions, for double Hopf points on H-C2 or for two
eigenvalues that cross together, so each crossing that they leave gets a test of its own.
"""

from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from PyDSTool.PyCont import BifPoint, TestFunc

from bifur.continuation._core.events import sign_changes
from bifur.continuation._pycont.face import WatchedRates
from bifur.continuation._pycont.messages import Vertex
from bifur.continuation._pycont.systems import PyContCurve

Test = Callable[[np.ndarray, np.ndarray], Any]
#: Differences give the Lyapunov coefficient to about this share of its terms.
_LYAPUNOV_NOISE = 1e-6
#: The same for PyCont's tests for cusps and branch points.
_TEST_NOISE = 1e-9
#: The width to which PyCont's root finder narrows a bracket; its corrector's is too coarse.
_ROOT_TOLERANCE = 1e-11
#: A rate that has fallen to this share of its change over the step is zero at that point.
_VANISHED = 1e-4
#: A test that is larger at its "root", as a share of its ends, changed sign through a pole.
_POLE = 0.01
#: A pair whose real part is a larger share of its frequency belongs to a neutral saddle.
_IMAGINARY = 1e-5
#: A frequency must be this many times the noise of the eigenvalues.
_OSCILLATING = 1e6
#: The residual, plus the least singular value, that a branch point may have.
_SINGULAR = 1e-8
#: A tail is where the parameters' share of the tangent is this small: only the states still move.
TAIL = 1e-3


class TestedPoint(NamedTuple):
    """A point as PyCont has it, with the value of every test."""

    x: np.ndarray
    v: np.ndarray
    vertex: Vertex
    spectrum: WatchedRates
    tests: dict[str, float]


class Detector:
    def __init__(self, curve: PyContCurve) -> None:
        self.curve, self.pycont, self.kind = curve, curve.pycont, curve.task.kind
        self.tests = self._tests() if curve.task.detect else {}
        self._finder = SimpleNamespace(
            Corrector=self._correct, _preTestFunc=self._prepare, MaxTestIters=60, verbosity=0,
            TestTol=np.inf, VarTol=_ROOT_TOLERANCE,
        )  # fmt: skip

    def tested(self, x: np.ndarray, v: np.ndarray) -> TestedPoint:
        self._prepare(x, v)
        tests = {label: float(test(x, v)[0]) for label, test in self.tests.items()}
        return TestedPoint(x, v, self.curve.vertex(x, v), self._spectrum(x, v), tests)

    def between(self, first: TestedPoint, last: TestedPoint) -> list[Vertex]:
        """In order along the step."""
        if not self.curve.task.detect:
            return []
        before, after = first.spectrum.rates, last.spectrum.rates
        noise = max(first.spectrum.noise, last.spectrum.noise)
        crossing = sign_changes(before.tolist(), after.tolist(), noise)
        own = [k for k in crossing if k < len(first.spectrum.own)]

        def vanishes(k: int, point: Vertex) -> bool:
            rate = self.curve.face.spectrum(point.u, point.frequency).rates[k]
            return bool(abs(rate) < _VANISHED * abs(after[k] - before[k]) + noise)

        # Where one state is very slow, every point looks singular to PyCont's locator.
        found = [
            point
            for point in self._by_pycont(first, last, own)
            if point.label != "BP" or not own or any(vanishes(k, point) for k in own)
        ]
        for k in crossing:
            if k not in own or not any(p.label == "BT" or vanishes(k, p) for p in found):
                found.append(self._crossing(first, last, k))
        chord = last.vertex.u - first.vertex.u
        return sorted(found, key=lambda point: point.u @ chord)

    def _tests(self) -> dict[str, Test]:
        pycont, n = self.pycont, self.curve.n
        system, augmented = pycont.sysfunc, pycont.CorrFunc
        # Each label's test, the function that it reads, and the fewest states that it needs.
        table: dict[str, list[tuple[str, Any, Any, int]]] = {
            "branch": [
                ("BP", TestFunc.Branch_Det, system, 1),
                ("LP", TestFunc.Fold_Tan, system, 1),
                ("H", TestFunc.Hopf_Det, system, 2),
            ],
            "fold": [
                ("BT", TestFunc.BT_Fold, augmented, 2),
                ("CP", TestFunc.CP_Fold, augmented, 1),
            ],
            "hopf": [("BT", TestFunc.BT_Hopf, augmented, 2), ("ZH", TestFunc.Fold_Det, system, 3)],
        }  # fmt: skip
        rows = table.get(self.kind, [])
        tests = {label: test(of, pycont) for label, test, of, fewest in rows if n >= fewest}
        return tests | ({"GH": self._lyapunov} if self.kind == "hopf" else {})

    def _by_pycont(
        self, first: TestedPoint, last: TestedPoint, crossing: list[int]
    ) -> Iterator[Vertex]:
        changed = [label for label in self.tests if first.tests[label] * last.tests[label] < 0]
        # Far along a tail, the Lyapunov coefficient is only rounding error.
        in_tail = np.abs(last.vertex.tangent[-2:]).max() < TAIL
        for label in changed:
            size = max(abs(first.tests[label]), abs(last.tests[label]))
            # With no eigenvalue crossing, the sign change is a neutral saddle's or rounding's.
            idle = label in ("H", "ZH", "LP") and not crossing
            idle |= label == "LP" and "BP" in changed
            idle |= label == "BP" and not crossing and "LP" not in changed
            idle |= label == "GH" and (size < _LYAPUNOV_NOISE or "ZH" in changed or in_tail)
            if idle or (label in ("CP", "BP") and not crossing and size < _TEST_NOISE):
                continue
            if label == "BP":
                x, v = self._branch_point(first, last)
            else:
                x, v = self._root(self.tests[label], first, last)
            point = self.curve.vertex(x, v)._replace(label=label)
            if label == "H":
                critical = min(self._spectrum(x, v).own, key=lambda z: abs(z.real) / abs(z))
                point = point._replace(frequency=abs(critical.imag))
                if abs(critical.real) > _IMAGINARY * abs(critical.imag):
                    continue
            if label not in ("GH", "CP") or abs(self.tested(x, v).tests[label]) < _POLE * size:
                yield point

    def _crossing(self, first: TestedPoint, last: TestedPoint, k: int) -> Vertex:
        x, v = self._root(lambda x, v: self._spectrum(x, v).rates[[k]], first, last)
        point, spectrum = self.curve.vertex(x, v), self._spectrum(x, v)
        group = k - len(spectrum.own)
        frequency = abs(spectrum.own[k].imag) if group < 0 else 0.0
        turning = frequency > _OSCILLATING * spectrum.noise
        if self.kind == "branch":
            if group >= 0:
                return point._replace(label="IN", group=group)
            folds = first.v[-1] * last.v[-1] < 0
            label = "H" if turning else "LP" if folds else "BP"
            return point._replace(label=label, frequency=frequency if turning else 0.0)
        names = {"hopf": ("ZH", "DH"), "fold": ("X", "ZH")}.get(self.kind, ("X", "X"))
        return point._replace(label=names[int(turning)])

    def _root(
        self, test: Test, first: TestedPoint, last: TestedPoint
    ) -> tuple[np.ndarray, np.ndarray]:
        self._reach = 0.2 * float(np.linalg.norm(last.x - first.x))
        function = TestFunc.TestFunc((len(first.x), 1), None, self._finder)
        function.func = test
        return function.findzero((first.x, first.v), (last.x, last.v), 0)

    def _correct(self, x: np.ndarray, v: np.ndarray) -> None:
        """The corrector fails only right at a singular point, and the guess is then the root."""
        trial, tangent = x.copy(), v.copy()
        if self.curve.correct(trial, tangent) and np.linalg.norm(trial - x) < self._reach:
            x[:], v[:] = trial, tangent

    def _branch_point(self, first: TestedPoint, last: TestedPoint) -> tuple[np.ndarray, np.ndarray]:
        """The corrector is singular at a branch point, so PyCont has a locator for it."""
        chord, found = last.x - first.x, []
        for end in (first, last):
            x, v = BifPoint.BranchPoint([], []).locate(end[:2], end[:2], self.pycont)
            share = (x - first.x) @ chord / (chord @ chord)
            if np.linalg.norm(x - first.x - chord / 2) < 0.6 * np.linalg.norm(chord):
                rank = np.linalg.svd(self.pycont.sysfunc.jac(x), compute_uv=False)[-1]
                misfit = rank + np.linalg.norm(self.pycont.sysfunc(x))
                found.append((misfit, x, (1 - share) * first.v + share * last.v))
        misfit, x, v = min(found, key=lambda entry: entry[0], default=(np.inf, first.x, first.v))
        return (x, v) if misfit < _SINGULAR else self._root(self.tests["BP"], first, last)

    def _lyapunov(self, x: np.ndarray, v: np.ndarray) -> list[float]:
        point = self.curve.vertex(x, v)
        return [self.curve.face.lyapunov(point.u, point.frequency) if x[-1] > 0 else np.nan]

    def _spectrum(self, x: np.ndarray, v: np.ndarray) -> WatchedRates:
        point = self.curve.vertex(x, v)
        return self.curve.face.spectrum(point.u, point.frequency)

    def _prepare(self, x: np.ndarray, v: np.ndarray) -> None:
        if self.kind == "fold":
            self.pycont.CorrFunc(x)  # the tests read the null vectors that this leaves behind
        if self.tests:
            self.pycont._preTestFunc(x, v)
