"""CPU time a cell against heyoka and scipy, and what the early exit and the vectors each give.

python -m benchmarks.sweep_peers [WEB ...]        (needs `pip install heyoka`)

The error of a solver is the median, over fluctuating cells, of the largest relative error of a
density at t = 1000. Each peer gets its loosest tolerance whose error is at most twice ours, and
our own logarithmic form of the equations: on the densities heyoka is slower or breaks down. A peer
measures nothing, and is told beforehand to stop each extinct cell at t = 1000; it runs every other
cell to the end. heyoka's batches hold cells of like outcome, four or eight, whichever is quicker.
"""

import operator
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import heyoka
import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import bifur
from bifur._reproduce.simulations_rescue import WEBS, random_cells
from bifur._simulation.system import system_for
from bifur._sweep.chunks import integrate_chunk
from bifur._sweep.grid import Grid
from bifur._sweep.job import Job
from bifur._sweep.outcomes import summarise
from bifur._views.sweep_format import EXTINCT, FLUCTUATING

CELLS, SCIPY_CELLS, CHECKED_CELLS, BATCHES = 4096, 48, 8, (4, 8)
#: Runs the given cells to their end times, and gives their coordinates there.
Solver = Callable[[np.ndarray, np.ndarray], np.ndarray]


def cpu_seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


class Sample:
    """Random cells of one web."""

    def __init__(self, web: int) -> None:
        self.model, self.cases = bifur.load(f"web-{web}"), random_cells(web, CELLS)
        job = self.job(np.arange(CELLS))
        self.outcome = summarise(job, integrate_chunk(job, 0))["outcome"]
        self.ends = np.where(self.outcome == EXTINCT, 1000.0, 21_000.0)
        parameters, starts = job.parameters_and_starts(0)
        self.system = system_for(self.model, starts[0])
        self.starts, self.inputs = self.system.encode(starts), self.system.inputs(parameters[:, 0])
        self.checked = np.flatnonzero(self.outcome == FLUCTUATING)[:CHECKED_CELLS]
        self.exact = self._at_1000(self.heyoka(1e-16))
        job = self.job(self.checked, until=1000, measures=["final"])
        self.error = self._error(integrate_chunk(job, 0).final[:, : len(self.model.states)])

    def job(self, cells: np.ndarray, **changed: Any) -> Job:
        grid = Grid(self.model, [], [self.cases[cell] for cell in cells])
        job = Job(self.model, grid, bifur.Protocol.rescue(**changed))
        job.chunk_size = len(cells)
        return job

    def ours(self, cells: np.ndarray, vectors: bool = True, **changed: Any) -> float:
        job = self.job(cells, **changed)
        integrate_chunk(self.job(cells[:1]), 0, vectors=vectors)
        repeats = 2 if vectors and not changed else 1
        return cpu_seconds(lambda: integrate_chunk(job, 0, vectors=vectors), repeats) / len(cells)

    def matched(self, solvers: Iterator[Solver]) -> Solver:
        return next(each for each in solvers if self._error(self._at_1000(each)) <= 2 * self.error)

    def heyoka(self, tolerance: float, width: int = BATCHES[0]) -> Solver:
        u = heyoka.make_vars(*(f"u{i}" for i in range(self.starts.shape[1])))
        rates = self._rates(heyoka, heyoka.expression, u, heyoka.par)
        integrator = heyoka.taylor_adaptive_batch(
            list(zip(u, rates, strict=True)), np.ones((len(u), width)), tol=tolerance,
            pars=np.ones((self.inputs.shape[1], width)), fast_math=True,
        )  # fmt: skip

        def solve(cells: np.ndarray, ends: np.ndarray) -> np.ndarray:
            found = []
            for batch in np.resize(cells, (-(-len(cells) // width), width)):
                integrator.set_time(0.0)
                integrator.state[:], integrator.pars[:] = self.starts[batch].T, self.inputs[batch].T
                integrator.propagate_until(ends[batch].tolist())
                if (integrator.time != ends[batch]).any():
                    raise RuntimeError("heyoka broke down, so its time means nothing")
                found.append(integrator.state.T.copy())
            return np.concatenate(found)[: len(cells)]

        return solve

    def scipy(self, method: str, tolerance: float) -> Solver:
        u, p = sp.symbols(f"u:{self.starts.shape[1]}"), sp.symbols(f"p:{self.inputs.shape[1]}")
        rates = sp.lambdify([u, p], self._rates(sp, sp.Float, u, p), "math", cse=True)

        def one(cell: int, end: float) -> np.ndarray:
            inputs = self.inputs[cell].tolist()

            def field(t: float, x: np.ndarray) -> Any:
                try:
                    return rates(x.tolist(), inputs)
                except OverflowError:
                    return [1e100] * len(x)

            options = {"rtol": 1e-13, "atol": tolerance}
            return solve_ivp(field, (0, end), self.starts[cell], method, **options).y[:, -1]

        return lambda cells, ends: np.array([one(cell, ends[cell]) for cell in cells])

    def _rates(self, library: Any, number: Any, states: Any, parameters: Any) -> list[Any]:
        graph, values = self.system.graph, {}
        leaves = {"const": number, "state": states.__getitem__, "param": parameters.__getitem__}
        for node in graph.needed(self.system.rates):
            op, a, b = graph.nodes[node]
            if op in leaves:
                values[node] = leaves[op](a)
            elif op == "inv":
                values[node] = 1.0 / values[a]
            else:
                function = getattr(operator, op.rstrip("0"), None) or getattr(library, op)
                values[node] = function(*(values[each] for each in (a, b) if each >= 0))
        return [values[node] for node in self.system.rates]

    def _at_1000(self, solver: Solver) -> np.ndarray:
        return self.system.decode(solver(self.checked, np.full(CELLS, 1000.0)))

    def _error(self, states: np.ndarray) -> float:
        errors = np.abs(states - self.exact) / np.maximum(self.exact, 1.6e-4)
        return float(np.median(errors.max(axis=1)))


def compare(web: int) -> dict[str, float]:
    """Microseconds of CPU a cell."""
    sample = Sample(web)
    every, few = np.arange(CELLS), np.arange(SCIPY_CELLS)
    alike = np.argsort(sample.outcome, kind="stable")
    some, whole_runs = alike[::8], np.full(CELLS, 21_000.0)
    # Each of these tolerances gives heyoka's Taylor series one more order.
    taylors = [
        sample.matched(sample.heyoka(np.exp(-2.0 * order + 2.5), width) for order in range(6, 20))
        for width in BATCHES
    ]
    taylor = min(taylors, key=lambda each: cpu_seconds(lambda: each(some, sample.ends)))
    by_scipy = [
        sample.matched(sample.scipy(method, 10 ** (-half / 2)) for half in range(8, 25))
        for method in ("LSODA", "DOP853")
    ]
    seconds = {
        "bifur": sample.ours(every),
        "heyoka": cpu_seconds(lambda: taylor(alike, sample.ends), 2) / CELLS,
        "bifur, no exit": sample.ours(some, early_exit=False),
        "heyoka, no exit": cpu_seconds(lambda: taylor(some, whole_runs)) / len(some),
        "bifur, no vectors": sample.ours(some, vectors=False),
        "bifur, few": sample.ours(np.tile(few, CELLS // SCIPY_CELLS)),
        "scipy, few": min(cpu_seconds(lambda s=s: s(few, sample.ends)) for s in by_scipy)
        / len(few),
    }
    return {name: 1e6 * value for name, value in seconds.items()}


def main(webs: list[int]) -> None:
    rows = []
    for web in webs:
        rows.append(compare(web))
        if len(rows) == 1:
            print("µs of CPU a cell\n| Web | " + " | ".join(rows[0]) + " |")
        print(f"| {web} | " + " | ".join(f"{v:,.0f}" for v in rows[-1].values()) + " |", flush=True)
    mean = {name: np.mean([row[name] for row in rows]) for name in rows[0]}
    print("| mean | " + " | ".join(f"{value:,.0f}" for value in mean.values()) + " |")
    for slow, quick in [
        ("scipy, few", "bifur, few"), ("heyoka", "bifur"), ("heyoka, no exit", "bifur, no exit"),
        ("bifur, no exit", "bifur"), ("bifur, no vectors", "bifur"),
    ]:  # fmt: skip
        least = min(row[slow] / row[quick] for row in rows)
        print(f"{slow} / {quick}: {mean[slow] / mean[quick]:.2f} (least in any web {least:.2f})")


if __name__ == "__main__":
    main([int(web) for web in sys.argv[1:]] or list(WEBS))
