"""bifur against brute force and scipy on seeded models: `python -m benchmarks.random_models [N]`.

For each model: the list of equilibria at one point; a branch, read at two values; and, for one
model in `DIAGRAM_EVERY`, the diagram at three points. The reference shares no code with bifur.
"""

import sys
import warnings
from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
import sympy as sp
from scipy.integrate import odeint

import bifur
from benchmarks.model_families import FAMILIES, P, Q, Specimen, specimen

DIAGRAM_EVERY = 5
_STARTS, _RUNS = 24, 3
#: States are compared in the author's own units, in which they are of order one.
_SAME, _ZERO = 1e-5, 1e-9


class Reference:
    """Newton's method with every subset of states held at a bound, and LSODA."""

    def __init__(self, case: Specimen, model: bifur.Model) -> None:
        self._model = model
        self.case, states = case, list(case.equations)
        self.units = np.array([case.units[x] for x in states])
        self.low, self.high = np.array([case.box.get(x, (0, np.inf)) for x in states]).T
        own = {x: x * sp.Rational(str(case.units[x])) for x in states}
        rates = sp.Matrix([case.equations[x].xreplace(own) / case.units[x] for x in states])
        self._both = sp.lambdify([states, P, Q], [*rates, *rates.jacobian(states)], cse=True)
        rows = [[total.get(x, 0) for x in states] for total in case.totals]
        self.weights = np.reshape(rows, (-1, len(states))) * self.units

    def linearised(self, x: np.ndarray, p: float, q: float) -> tuple[np.ndarray, np.ndarray]:
        n = x.shape[-1]
        values = np.stack(np.broadcast_arrays(*self._both(x.T, p, q)), axis=-1)
        return values[..., :n], values[..., n:].reshape(*x.shape, n)

    def totals(self, p: float) -> np.ndarray:
        start = [float(sp.S(self.case.start.get(x, 0)).subs(P, p)) for x in self.case.equations]
        return self.weights @ (start / self.units)

    def starts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        x = 10 ** rng.uniform(-2.5, 0.8, (count, len(self.low)))
        x = np.where(self.low < 0, rng.normal(0, 3, x.shape), x)
        return np.where(self.high == 1, rng.random(x.shape), x)

    def equilibria(self, p: float, q: float) -> list[tuple[np.ndarray, float]]:
        """Each with the leading real part, over the size of the largest eigenvalue.

        Brute force can miss a root, so bifur's are among its starts. Its own equations judge them.
        """
        choices = [
            [np.nan] + [b for b in (a, z) if np.isfinite(b)]
            for a, z in zip(self.low, self.high, strict=True)
        ]
        held = np.repeat(list(product(*choices)), _STARTS, axis=0)
        free, rng, totals = np.isnan(held), np.random.default_rng(0), self.totals(p)
        x, found = np.where(free, self.starts(len(held), rng), held), []
        offered = [[*each.state.values()] for each in bifur.equilibria(self._model, p=p, q=q)]
        x = np.vstack([x, np.reshape(offered, (-1, len(self.low))) / self.units])
        free = np.vstack([free, np.ones((len(offered), len(self.low)), bool)])
        for _ in range(60):
            rates, jacobian = self.linearised(x, p, q)
            misses = np.hstack([rates, x @ self.weights.T - totals])
            rows = np.concatenate([jacobian, np.tile(self.weights, (len(x), 1, 1))], axis=1)
            scale = np.abs(rows).max(axis=2) + 1e-300
            matrix, misses = rows * free[:, None] / scale[..., None], misses / scale
            alive = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(misses).all(axis=1)
            x, free, matrix, misses = x[alive], free[alive], matrix[alive], misses[alive]
            normal = matrix.transpose(0, 2, 1) @ matrix + 1e-15 * np.eye(x.shape[1])
            step = -np.linalg.solve(normal, np.einsum("kij,ki->kj", matrix, misses)[..., None])[
                ..., 0
            ]
            done = np.abs(step).max(axis=1, initial=0) < 1e-12
            found += list(x[done & (np.abs(misses).max(axis=1, initial=0) < 1e-12)])
            x = np.where(self.low < 0, x + np.clip(step, -3, 3), np.clip(x + step, 0.1 * x, 5 * x))
            x, free = x[~done], free[~done]
        roots: list[np.ndarray] = []
        for root in sorted(found, key=np.count_nonzero):
            if (root <= self.high + _ZERO).all() and not any(same(root, old) for old in roots):
                roots.append(root)
        return [(root, self.leading(root, p, q)) for root in roots]

    def leading(self, x: np.ndarray, p: float, q: float) -> float:
        values = np.linalg.eigvals(self.linearised(x, p, q)[1])
        values = values[np.abs(values).argsort()[len(self.weights) :]]
        return float(values.real.max() / np.abs(values).max())

    def rests(self, p: float, q: float) -> list[np.ndarray]:
        """Where simulations from inside come to rest, if they do."""
        ends = []
        for x in self.starts(_RUNS, np.random.default_rng(1)):
            if len(self.weights):
                x *= self.totals(p) / (self.weights @ x)
            slowest = 1e7 / np.abs(self.linearised(x, p, q)[1]).max()

            path, report = odeint(
                self._rates, x, [0, slowest, 2 * slowest], (p, q), self._jacobian,
                rtol=1e-8, atol=1e-14, mxstep=2500, full_output=True,
            )  # fmt: skip
            inside = (path[2] > self.low - _ZERO).all() and (path[2] < self.high + _ZERO).all()
            if "successful" in report["message"] and inside and np.allclose(*path[1:], 1e-7, 1e-11):
                ends.append(path[2])
        return ends

    def _rates(self, x: np.ndarray, time: float, p: float, q: float) -> list[float]:
        return self._both(x, p, q)[: len(x)]

    def _jacobian(self, x: np.ndarray, time: float, p: float, q: float) -> np.ndarray:
        return np.reshape(self._both(x, p, q)[len(x) :], (len(x), -1))


def same(a: np.ndarray, b: np.ndarray, tolerance: float = _SAME) -> bool:
    return bool(np.allclose(a, b, tolerance, tolerance * 1e-3))


class Outcome(NamedTuple):
    """`flagged` names the results that called themselves incomplete."""

    equilibria: int
    silent: list[str]
    flagged: list[str]


def compare(seed: int, with_diagram: bool | None = None) -> Outcome:
    case, rng = specimen(seed), np.random.default_rng([seed, 1])
    (p, q), *others = rng.uniform(0.25, 2.95, (4, 2)).tolist()
    model = case.model(p, q)
    reference = Reference(case, model)
    results = {"equilibria": bifur.equilibria(model), "branch": bifur.branch(model, p=(0.2, 3))}
    if seed % DIAGRAM_EVERY == 0 if with_diagram is None else with_diagram:
        results["diagram"] = bifur.diagram(model)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        right = reference.equilibria(p, q)
        faults = {"equilibria": _list_faults(results["equilibria"], reference, right, p, q)}
        faults["branch"] = _branch_faults(results["branch"], right, p) + _branch_faults(
            results["branch"], reference.equilibria(others[0][0], q), others[0][0]
        )
        if "diagram" in results:
            points = [((p, q), right), *((at, reference.equilibria(*at)) for at in others[1:])]
            faults["diagram"] = [
                f for each in points for f in _region_faults(results["diagram"], *each)
            ]
    silent = [
        f"{name}: {f}" for name, each in results.items() if each.complete for f in faults[name]
    ]
    flagged = [f"{name}: {each.warnings[0]}" for name, each in results.items() if not each.complete]
    return Outcome(len(right), silent, flagged)


Roots = list[tuple[np.ndarray, float]]


def _list_faults(
    found: bifur.Equilibria, reference: Reference, right: Roots, *at: float
) -> list[str]:
    case, faults = reference.case, []
    if {*found.signed} != {x.name for x, (low, _) in case.box.items() if low < 0}:
        faults.append(f"signed: {found.signed}")
    if {*found.counters} != {x.name for x in case.counters}:
        return [*faults, f"counters: {found.counters}"]
    listed = [(np.array([*each.state.values()]) / reference.units, each) for each in found]
    for root, leading in right:
        matches = [each for state, each in listed if same(state, root)]
        if len(matches) != 1 or matches[0].stable != (leading < 0):
            faults.append(f"{root} with {leading:.2g} is listed as {matches}")
    for state, each in listed:
        rates, jacobian = reference.linearised(state, *at)
        if np.abs(np.linalg.lstsq(jacobian, rates)[0]).max() > _ZERO or not each.isolated:
            faults.append(f"{each} is no isolated equilibrium")
        elif each.stable != (reference.leading(state, *at) < 0):
            faults.append(f"{each} has the wrong stability")
    ends = reference.rests(*at)
    return faults + [
        f"a run rests at {x}" for x in ends if not any(same(x, s, 1e-3) for s, _ in listed)
    ]


def _counts(right: Roots) -> tuple[int, int]:
    return len(right), sum(leading < 0 for _, leading in right)


def _branch_faults(result: bifur.BranchDiagram, right: Roots, p: float) -> list[str]:
    flags = [
        bool(branch.stable[k] and branch.stable[k + 1])
        for branch in result.branches
        for k in np.flatnonzero(np.diff(branch.values > p))
    ]
    drawn = (len(flags), sum(flags))
    return [] if drawn == _counts(right) else [f"at {p:.6g}, {drawn} for {_counts(right)}"]


def _region_faults(result: bifur.Diagram, at: tuple[float, float], right: Roots) -> list[str]:
    shapes = [shapely.Polygon(each.polygon[0], each.polygon[1:]) for each in result.regions]
    region = result.regions[shapely.distance(shapes, shapely.Point(at)).argmin()]
    agrees = len(region.stable_states) == _counts(right)[1]
    return [] if agrees else [f"at {at}, '{region.label}' for {_counts(right)}"]


def main(seeds: range) -> int:
    counts: Counter[str] = Counter()
    for seed in seeds:
        outcome = compare(seed)
        counts.update(
            models=1,
            equilibria=outcome.equilibria,
            diagrams=seed % DIAGRAM_EVERY == 0,
            silent=bool(outcome.silent),
            flagged=bool(outcome.flagged),
        )
        for line in (*outcome.silent[:2], *(f"flagged, {each}" for each in outcome.flagged)):
            print(f"seed {seed} ({FAMILIES[seed % len(FAMILIES)].__name__}): {line}", flush=True)
    print(
        "{models} models, {equilibria} equilibria, {diagrams} diagrams: {silent} models disagree "
        "silently, {flagged} have a result that says it is incomplete".format_map(counts)
    )
    return int(counts["silent"] > 0)


if __name__ == "__main__":
    sys.exit(main(range(*map(int, sys.argv[1:] or [500]))))
