"""A second, slow opinion on proved boxes, in mpmath's intervals.

It shares the exact equations of each face with the engine, and none of its arithmetic, search or
test of stability.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import mpmath
import numpy as np
from mpmath import iv

from bifur._proof.faces import ExactSystem
from bifur._steady.setting import Setting

if TYPE_CHECKING:
    from bifur._proof.results import ProvedBox

ALL, ZERO = iv.mpf(["-inf", "inf"]), iv.mpf(0)
#: Cells that are examined on one face: at a point, on a piece of a box, and on all pieces.
_AT_A_POINT, _ON_A_PIECE, _ON_A_BOX = 3000, 24, 600
#: Functions that mpmath's intervals lack are monotone. Their ends get these digits and this margin.
_DIGITS, _MARGIN = 40, iv.mpf(["0.999999999999999", "1.000000000000001"])
#: A box grows by this share of its ends, and by this much at least, to hold its Krawczyk image.
_INFLATION, _LEAST_PAD = 1e-12, 1e-100
#: This share of the diagonal parts equal eigenvalues, whose eigenvectors may be dependent.
_NUDGE = 1e-3
Box = list[Any]


class Recheck(NamedTuple):
    """`in_part` means at a corner and an inner point, but not everywhere."""

    whole: list[ProvedBox]
    in_part: list[ProvedBox]
    undecided: list[ProvedBox]
    contradicted: list[ProvedBox]

    @property
    def agrees(self) -> bool:
        return not (self.undecided or self.contradicted)

    def __repr__(self) -> str:
        return "Boxes confirmed whole: {}; in part: {}; undecided: {}; contradicted: {}.".format(
            *map(len, self)
        )


def recheck(setting: Setting, boxes: Sequence[ProvedBox], random: np.random.Generator) -> Recheck:
    system, result = ExactSystem(setting), Recheck([], [], [], [])
    faces = [FaceChecker(system, k) for k in range(len(system.faces))]
    for box in boxes:
        verdict = result.whole
        for pick in (random.choice, lambda ends: random.uniform(*ends)):
            point = [iv.mpf(float(pick(ends))) for ends in (box.x, box.y)]
            found = [face.stabilities(point, _AT_A_POINT) for face in faces]
            listed = [
                (system.species(k), each) for k, row in enumerate(found) for each in row or ()
            ]
            coexisting = [s for names, s in listed if setting.structure.holds_every_level(names)]
            counts = len(coexisting), sum(coexisting)
            if None in found:
                verdict = result.undecided
            elif Counter(listed) != Counter(box.equilibria) or counts != box[2:4]:
                verdict = result.contradicted
                break
        for face, claim in zip(faces, found, strict=True):
            if verdict is result.whole and not (holds := face.holds_over(box, claim)):
                verdict = result.in_part if holds is None else result.contradicted
        verdict.append(box)
    return result


def _number(value: Fraction | float) -> Any:
    return (
        iv.mpf(value) if isinstance(value, float) else iv.mpf(value.numerator) / value.denominator
    )


def _meet(a: Any, b: Any) -> Any:
    low, high = max(a.a, b.a), min(a.b, b.b)
    return iv.mpf([low, high]) if low <= high else None


def _divided(a: Any, b: Any) -> Any:
    return ALL if b == 0 or (0 in a and 0 in b) else a / b


def _applied(op: str, a: Any, b: Any) -> Any:
    if op in ("add", "sub"):
        return a + b if op == "add" else a - b
    if op == "mul":
        return a**2 if a is b else a * b
    if op in ("neg", "inv"):
        return -a if op == "neg" else _divided(iv.mpf(1), a)
    if (op in ("pow", "log", "sqrt") and a.a < 0) or (op in ("asin", "acos") and abs(a).b > 1):
        return ALL
    if op == "pow":
        return ZERO if a == 0 and b.a > 0 else iv.exp(b * iv.log(a))
    if op in ("exp", "log", "sqrt", "sin", "cos", "tan"):
        return getattr(iv, op)(a)
    if op == "log1p" and a.a < -1:
        return ALL
    a = abs(a) if op == "cosh" else a
    with mpmath.workdps(_DIGITS):
        return iv.mpf(sorted(getattr(mpmath, op)(mpmath.mpf(end)) for end in (a.a, a.b))) * _MARGIN


class FaceChecker:
    """On one face. `x` is a box of its states, and `p` one of the axes."""

    def __init__(self, system: ExactSystem, k: int) -> None:
        self.graph, self.face, self.visits = system.graph, system.faces[k], 0
        free = self.face.free
        self.units = system.setting.units[free] / 100
        self.limits = [[_number(end) for end in system.bounds[i]] for i in free]
        self.states = [self.graph.node("state", i) for i in free]
        self.slopes = self.graph.jacobian(self.face.equations, self.states)

    def values(self, outputs: Sequence[int], x: Box, p: Box) -> dict[int, Any]:
        def leaf(node: int, kind: str, k: Any) -> Any:
            if kind == "param":
                return p[k] if k < len(p) else iv.mpf(self.graph.ranges[k])
            return _number(k) if kind == "const" else x[self.face.free.index(k)]

        def apply(node: int, operation: Any, a: Any, b: Any = None) -> Any:
            return _applied(operation.name, a, b)

        return self.graph.fold(self.graph.needed(outputs), leaf, apply)

    def matrix(self, nodes: Sequence[int], rows: int, x: Box, p: Box) -> np.ndarray:
        values = self.values(nodes, x, p)
        return np.array([values[k] for k in nodes], object).reshape(rows, len(nodes) // (rows or 1))

    def contracted(self, x: Box, p: Box) -> Box | None:
        v = self.values(self.face.more_constraints, x, p)
        wanted = {k: [ZERO] for k in self.face.more_constraints}
        for node in reversed(v):
            z = v[node]
            for each in wanted.get(node, ()):
                if (z := _meet(z, each)) is None:
                    return None
            op, a, b = self.graph.nodes[node]
            if z == v[node]:
                continue
            if op in ("add", "sub"):
                pair = (z - v[b], z - v[a]) if op == "add" else (z + v[b], v[a] - z)
            elif op == "mul":
                pair = _divided(z, v[b]), _divided(z, v[a])
            else:
                pair = (_applied(op, z, None) if op in ("neg", "inv") else None, None)
            v[node] = z
            for operand, bounds in zip((a, b), pair, strict=True):
                if bounds is not None:
                    wanted.setdefault(operand, []).append(bounds)
        return [v.get(k, old) for k, old in zip(self.states, x, strict=True)]

    def krawczyk(self, x: Box, p: Box) -> Box:
        n, centre = len(x), [each.mid for each in x]
        slopes = self.matrix(self.slopes, n, x, p)
        if not all(abs(each).b < mpmath.inf for each in (*x, *slopes.flat)):
            return [ALL] * n
        try:
            inverse = np.linalg.inv(np.reshape([float(each.mid) for each in slopes.flat], (n, n)))
        except np.linalg.LinAlgError:
            return [ALL] * n
        inverse = np.nan_to_num(inverse).astype(object)
        step = inverse @ self.matrix(self.face.equations, n, centre, p).ravel()
        rest = (np.eye(n, dtype=object) - inverse @ slopes) @ (np.array(x, object) - centre)
        return list(np.array(centre, object) - step + rest)

    def isolated(self, x: Box, p: Box) -> tuple[Box, Box] | None:
        """A box around x that holds exactly one root, and a tight one that holds that root."""
        for _ in range(3):
            pad = [each.delta.b / 4 + abs(each).b * _INFLATION + _LEAST_PAD for each in x]
            x = [each + iv.mpf([-1, 1]) * more for each, more in zip(x, pad, strict=True)]
            image = self.krawczyk(x, p)
            if all(a.a < b.a and b.b < a.b for a, b in zip(x, image, strict=True)):
                for _ in range(6):
                    image = list(map(_meet, image, self.krawczyk(image, p)))
                return x, image
            x = [iv.mpf([min(a.a, b.a), max(a.b, b.b)]) for a, b in zip(x, image, strict=True)]
        return None

    def stabilities(self, p: Box, most: int) -> list[bool] | None:
        """Of every equilibrium on the face, or None if that takes more than so many cells."""
        cells = deque([[iv.mpf([low.a, high.b]) for low, high in self.limits]])
        roots: list[tuple[Box, Box]] = []
        last = self.visits + most
        while cells:
            self.visits += 1
            if self.visits > last:
                return None
            x = self.contracted(old := cells.popleft(), p)
            if x is None or any(_within(x, wide) for wide, _ in roots):
                continue
            image = self.krawczyk(x, p)
            if None in (inner := list(map(_meet, x, image))):
                continue
            small = all(
                k.delta < 2 * a.delta or k.delta < 0.2 * abs(a)
                for a, k in zip(x, image, strict=True)
            )
            if small and self.face.is_square and (root := self.isolated(inner, p)):
                tight = root[1]
                if None in map(_meet, inner, tight) or any(_within(tight, w) for w, _ in roots):
                    continue
                is_new = all(None in map(_meet, tight, other) for _, other in roots)
                if is_new and all(a < t < b for t, (a, b) in zip(tight, self.limits, strict=True)):
                    roots.append(root)
                    continue
            has_shrunk = any(a.delta < b.delta / 2 for a, b in zip(inner, old, strict=True))
            cells += [inner] if has_shrunk or not inner else self.halves(inner)
        found = [self.is_stable(tight, p) for _, tight in roots]
        return None if None in found else sorted(map(bool, found))

    def halves(self, x: Box) -> list[Box]:
        u = np.arcsinh(np.array([(float(each.a), float(each.b)) for each in x]).T / self.units)
        angles = np.arctan(u / 8)
        j = int(np.argmax(angles[1] - angles[0]))
        cut = float(self.units[j] * np.sinh(8 * np.tan(angles[:, j] @ [0.49, 0.51])))
        if cut not in x[j] or np.isinf(cut):
            return [x]
        return [[*x[:j], iv.mpf(ends), *x[j + 1 :]] for ends in ([x[j].a, cut], [cut, x[j].b])]

    def is_stable(self, x: Box, p: Box) -> bool | None:
        """By Gershgorin's discs, in the eigenvectors of the middle of the Jacobian."""
        n = len(self.face.jacobian)
        jacobian = self.matrix([k for row in self.face.jacobian for k in row], n, x, p)
        middle = np.reshape([float(each.mid) for each in jacobian.flat], (n, n))
        if not n or not np.isfinite(middle).all():
            return None if n else True
        nudge = np.diag(np.diag(middle) * np.linspace(0, _NUDGE, n))
        found = self.by_discs(jacobian, middle)
        return self.by_discs(jacobian, middle + nudge) if found is None else found

    def by_discs(self, jacobian: np.ndarray, near: np.ndarray) -> bool | None:
        n, vectors = len(near), np.linalg.eig(near)[1].astype(complex)
        right, left = (
            np.vectorize(iv.convert, [object])(m) for m in (vectors, np.linalg.pinv(vectors))
        )
        # With left·right = I − E, the similar matrix is (I − E)⁻¹·left·J·right.
        similar, defect = left @ jacobian @ right, np.eye(n, dtype=object) - left @ right
        error, size = (max(sum(map(abs, row), ZERO).b for row in m) for m in (defect, similar))
        if not error < 0.5:
            return None
        radii = [
            sum(map(abs, np.delete(row, i)), 2 * error * size).b for i, row in enumerate(similar)
        ]
        reals = [similar[i, i].real + iv.mpf([-1, 1]) * radii[i] for i in range(n)]
        if all(each.b < 0 for each in reals):
            return True
        # Discs that lie to the right of all the others hold their own eigenvalues.
        apart = (all(b.a >= a.a or b.b < a.a for b in reals) for a in reals if a.a > 0)
        return False if any(apart) else None

    def holds_over(self, box: ProvedBox, claim: list[bool] | None) -> bool | None:
        pieces, last = deque([(box.x, box.y)]), self.visits + _ON_A_BOX
        while pieces and self.visits < last:
            piece = pieces.popleft()
            found = self.stabilities([iv.mpf(list(ends)) for ends in piece], _ON_A_PIECE)
            if found is None:
                xs, ys = ([(a, (a + b) / 2), ((a + b) / 2, b)] for a, b in piece)
                pieces += [(x, y) for x in xs for y in ys]
            elif found != claim:
                return False
        return None if pieces else True


def _within(inner: Box, outer: Box) -> bool:
    return all(a in b for a, b in zip(inner, outer, strict=True))
