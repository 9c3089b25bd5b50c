"""Speed of cycles: `python -m benchmarks.cycles [auto] [peer] [mesh] [diagrams [NAME …]]`.

Times are CPU seconds in a warm process. `peer` needs `pip install xpplab`, and `auto` needs
`apt-get install auto-07p gfortran`.
"""

import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import bifur
from benchmarks.peers_auto import Auto
from bifur._cycles.community import NamedCommunity
from bifur._steady.setting import make_axis, prepared
from bifur.continuation._periodic import orbits, starts
from bifur.continuation._periodic.branch import BranchSystem, TracedBranch
from bifur.continuation._periodic.cycle import CyclePoint
from bifur.continuation._periodic.orbits import Mesh
from bifur.continuation._periodic.starts import HopfPoint
from bifur.continuation._periodic.system import CycleControl

MODEL = bifur.load("inducible-post-encounter", m=0.15, K=2)
SPAN = (1.2, 10.0)
#: The same model by hand, as economically as XPPAUT allows.
ODE = """par K=2
D=1+.77*.5*x1+.77*1.04*x2
S=1/(1+(y/.06)^2.05)
R=1.42*(1-(x1+x2)/K)-.77*y/D
E=x1*(1-S)-x2*S
x1'=x1*(R-.145)-E
x2'=x2*(R-.18)+E
y'=y*(.36*.77*(x1+x2)/D-.15)
init x1=.002,x2=.95,y=1.2
done
"""


def fastest(works: Sequence[Callable[[], Any]], rounds: int = 7) -> list[tuple[float, Any]]:
    """The least time of each, and its result. They take turns, so that all meet the same load."""
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(works)
    for _ in range(rounds):
        for k, work in enumerate(works):
            start = time.process_time()
            result = work()
            best[k] = min(best[k][0], time.process_time() - start), result
    return best


def true_period(K: float) -> float:
    """By DOP853 in log densities, between two passages of a settled run through y = 1."""
    model = MODEL.with_parameters(K=K)
    values = {model.symbols[name]: value for name, value in model.parameters.items()}
    field = sp.lambdify([list(model.equations)], list(model.derivative().subs(values)), cse=True)

    def section(_: float, u: np.ndarray) -> float:
        return u[2]

    run = solve_ivp(
        lambda _, u: field(np.exp(u)) / np.exp(u),
        (0, 500), np.zeros(3), "DOP853", rtol=1e-13, atol=1e-13, events=section,
    )  # fmt: skip
    return float(run.t_events[0][-1] - run.t_events[0][-3])


def hopf_start(max_step: float | None = None) -> CyclePoint:
    setting = prepared(MODEL, [make_axis(MODEL, "K", SPAN, max_step=max_step)])
    ode = NamedCommunity(setting).ode
    (hopf,) = (p for p in bifur.branch(MODEL, K=SPAN).points if p.kind == "hopf")
    state, free = np.array([*hopf.state.values()]), ode.free_at(hopf.parameters.values())
    start = starts.from_hopf(ode, HopfPoint(state, free, hopf.frequency), 0)
    assert start is not None
    return start


def follow(start: CyclePoint, control: CycleControl) -> tuple[int, float, float]:
    """The number of cycles, and the last K and period, with multipliers and detection on."""
    branch = TracedBranch([start.cycle])
    for step in BranchSystem(start, control).continuation():
        branch.extend(step)
    return len(branch.cycles), SPAN[1], branch.cycles[-1].period


def whole_branch() -> tuple[int, float, float]:
    (branch,) = bifur.branch(MODEL, K=SPAN, cycles=True).cycles
    return len(branch.values), branch.values[-1], branch.periods[-1]


def xpplab_work(folder: str) -> Callable[[], tuple[int, float, float]]:
    import xpplab

    path = Path(folder, "model.ode")
    path.write_text(ODE)
    model = xpplab.load(str(path))
    model.run(total=1000)
    tight = dict.fromkeys(("epsl", "epsu", "epss"), 1e-7)
    found = model.auto.equilibria("K", parmin=SPAN[0], parmax=SPAN[1], dsmax=0.25, ds=0.05, **tight)
    hopf = found.first("HB")

    def work() -> tuple[int, float, float]:
        cycles = model.auto.continue_from(
            hopf, "periodic", ntst=50, ncol=4, ds=0.02, dsmax=0.1, nmax=2000
        )
        return len(cycles), cycles[-1].value, cycles[-1].period

    return work


def peer() -> None:
    print("inducible-post-encounter, m = 0.15: cycles from the Hopf point to K = 10")
    usual, matched = hopf_start(), hopf_start(0.1)
    forced = CycleControl(mesh=Mesh(intervals=50), longest_parameter_step=1.0)
    with tempfile.TemporaryDirectory() as folder:
        works = {
            "xpplab, 50 intervals, steps of 0.1": xpplab_work(folder),
            "bifur, its own mesh and steps": lambda: follow(usual, CycleControl()),
            "bifur, 50 intervals, steps of 0.1": lambda: follow(matched, forced),
            "bifur.branch, with audit and search": whole_branch,
        }
        results = fastest(list(works.values()))
    for name, (seconds, (count, K, period)) in zip(works, results, strict=True):
        error, ratio = abs(period / true_period(K) - 1), results[0][0] / seconds
        print(
            f"  {name:42} {count:3} cycles {1e3 * seconds:6.1f} ms {ratio:5.1f}× error {error:.0e}"
        )


def auto() -> None:
    """AUTO gets the quickest of many settings that is as accurate as bifur's own."""
    print("The same branch in native AUTO-07p, with its Jacobian, multipliers and detection")
    exact, start = true_period(SPAN[1]), hopf_start()
    slope = (true_period(SPAN[1] + 1e-3) - exact) / 1e-3
    (rest,) = (each for each in bifur.equilibria(MODEL) if each.stable)
    _, _, period = follow(start, CycleControl())
    error = abs(period / exact - 1)
    for logs in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            program, runs = Auto(folder, MODEL, "K", {**rest.state, "K": 2}, logs), []
            for tolerance in (1e-3, 1e-5, 1e-7):
                for intervals in (30, 35, 40, 45, 50, 70, 100, 150, 200, 300):
                    seconds, count, K, period = program.cycles(SPAN[1], intervals, tolerance)
                    if (miss := abs((period - slope * (K - SPAN[1])) / exact - 1)) < error:
                        runs.append((count * intervals, intervals, tolerance, count, miss))
                        break
            _, intervals, tolerance, count, miss = min(runs)
            theirs = ours = np.inf
            for _ in range(15):
                theirs = min(theirs, program.cycles(SPAN[1], intervals, tolerance)[0])
                ((seconds, (own, _, _)),) = fastest([lambda: follow(start, CycleControl())], 2)
                ours = min(ours, seconds)
        print(
            f"  AUTO in {'logs' if logs else 'densities'} ({intervals} intervals, tolerance "
            f"{tolerance:g}): {count} cycles, {1e3 * theirs:.1f} ms, error {miss:.0e}; bifur: "
            f"{own} cycles, {1e3 * ours:.1f} ms, error {error:.0e}; ratio {theirs / ours:.1f}"
        )


def mesh() -> None:
    print("One Newton iteration with its tangents, and the error of the period at K = 10")
    *_, step = BranchSystem(hopf_start(), CycleControl()).continuation()
    cycle, exact = step.end.cycle, true_period(SPAN[1])
    for count in (25, 50, 100, 200, 400, 800, 1600, 3200):
        places, _ = cycle.better_mesh(Mesh(intervals=count))
        assert places is not None
        (orbit,) = orbits.on_places(places, cycle.orbit)
        held = [orbits.parameter_change(orbit, axis) for axis in (0, 1)]
        solved = cycle.with_orbit(orbit).solve(0.0, held[0], held[1], 1e-9)
        assert solved is not None
        orbit = solved.orbit
        ((seconds, _),) = fastest([partial(cycle.with_orbit(orbit).solve, 0.0, *held, 1.0)], 30)
        error = abs(orbits.mesh_times(orbit)[-1] / exact - 1)
        print(f"  {count:5} intervals {1e6 * seconds / count:5.2f} µs each  error {error:.0e}")


def diagrams(names: Sequence[str]) -> None:
    bifur.diagram("rosenzweig-macarthur", cycles=True)
    for name in names or bifur.catalogue():
        ((seconds, result),) = fastest([lambda n=name: bifur.diagram(n, cycles=True)], 1)  # type: ignore[misc]
        curves, audit = sum(each.period is not None for each in result.curves), result.audit
        print(
            f"  {name:28} {seconds:5.1f} s {curves:3} curves of cycles {len(result.regions):3} "
            f"regions {audit.agreed}/{audit.probes} probes  complete={result.complete}",
            flush=True,
        )


def main(arguments: Sequence[str]) -> None:
    parts = arguments or ("auto", "peer", "mesh", "diagrams")
    if "auto" in parts:
        auto()
    if "peer" in parts:
        peer()
    if "mesh" in parts:
        mesh()
    if "diagrams" in parts:
        diagrams(parts[parts.index("diagrams") + 1 :])


if __name__ == "__main__":
    main(sys.argv[1:])
