"""Each program's way of doing the work, timed in a process of its own.

python -m benchmarks.peers_programs NAME        prints one JSON document

`load` imports, `declare` hands over the equations, `branch` is work (a) and `hopf` is work (b).
The rows are read from their results afterwards, off the clock.
"""

import contextlib
import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks import peers_work as work
from benchmarks.peers_work import EQUATIONS, LAST_K, MAX_STEP, PARAMETERS, START, STATES, TOLERANCE

_K, _M = PARAMETERS.values()
_INITIAL = dict(zip(STATES, START, strict=True))


def cpu() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


class Program:
    #: How many processes are timed, and how many calls in each after the first.
    rounds, repeats = 3, 20
    #: CPU seconds that the program has spent in a compiler during its calls.
    compiling = 0.0
    load: Callable[[], None]
    declare: Callable[[], None]
    branch: Callable[[], Any]
    hopf: Callable[[Any], Any]
    branch_rows: Callable[[Any], tuple[work.Rows, list[float]]]
    hopf_rows: Callable[[Any], work.Rows]

    def clock(self) -> float:
        return cpu() - self.compiling


class Bifur(Program):
    """Repeated calls on one model, whose faces and units bifur keeps."""

    repeats = 100
    # bifur limits the step in K and the peers the arclength, so this gives as many points.
    step = 0.9 * MAX_STEP
    options: dict[str, Any] = {"through": _INITIAL}

    def load(self) -> None:
        import bifur

        self.bifur = bifur
        _ = bifur.branch, bifur.follow, bifur.load

    def declare(self) -> None:
        self.model = self.bifur.load("inducible-post-encounter", **PARAMETERS)

    def branch(self) -> Any:
        return self.bifur.branch(self.model, K=(_K, LAST_K), max_step=self.step, **self.options)

    def hopf(self, branch: Any, **settings: float) -> Any:
        (point,) = branch.points
        ranges = {"K": (point.parameters["K"], LAST_K), "m": (0, 0.8)}
        return self.bifur.follow(self.model, point, max_step=self.step, **ranges, **settings)

    def branch_rows(self, result: Any) -> Any:
        branch, (point,) = result.branches[-1], result.points
        rows = [[*row, _M] for row in zip(*branch.states.values(), branch.values, strict=True)]
        return rows, [*point.state.values(), point.parameters["K"], _M]

    def hopf_rows(self, curve: Any) -> Any:
        return list(zip(*curve.states.values(), curve.x, curve.y, strict=True))


class BifurAfresh(Bifur):
    """Another parameter changes at each call, so only the machine code is kept."""

    calls = 0

    def branch(self) -> Any:
        return self.bifur.branch(
            self.model, K=(_K, LAST_K), max_step=self.step, **self.options, **self._nudge()
        )

    def hopf(self, branch: Any, **settings: float) -> Any:
        return super().hopf(branch, **self._nudge())

    def _nudge(self) -> dict[str, float]:
        self.calls += 1
        return {"i": 1 + 2.3e-16 * self.calls}


class BifurUnaided(Bifur):
    """With no start point: it searches for all three branches, and traces them."""

    options: dict[str, Any] = {}


class Xpplab(Program):
    def load(self) -> None:
        import xpplab

        self.xpplab = xpplab

    def declare(self) -> None:
        lines = [f"par {name}={value}" for name, value in PARAMETERS.items()]
        lines += [f"init {name}={value!r}" for name, value in _INITIAL.items()]
        # Shared terms are named, since XPPAUT interprets every formula at each evaluation.
        terms = dict(zip(("sat", "room", "ind"), work.SHARED_TERMS, strict=True))
        lines += [f"{name}={text}" for name, text in terms.items()]
        for state, text in EQUATIONS.items():
            for name, term in terms.items():
                text = text.replace(term, name)
            lines.append(f"{state}'={text}")
        text = "\n".join([*lines, "done\n"]).replace("pow(y/0.06,2.05)", "(y/0.06)^2.05")
        Path("model.ode").write_text(text)
        self.model = self.xpplab.load("model.ode")
        self.model.auto.set(
            ds=0.02, dsmin=1e-6, dsmax=MAX_STEP, nmax=2000, npr=2000, parmin=0, parmax=LAST_K,
            normmax=1e6, epsl=TOLERANCE, epsu=TOLERANCE, epss=100 * TOLERANCE, iid=0,
        )  # fmt: skip

    def branch(self) -> Any:
        self.model.auto.reset()
        self.model.set(**PARAMETERS, **_INITIAL)
        return self.model.auto.equilibria("K", from_equilibrium=False)

    def hopf(self, branch: Any) -> Any:
        return self.model.auto.continue_from(branch.first("HB"), "two-parameter", second="m")

    def branch_rows(self, result: Any) -> Any:
        rows = [[*point.u0.values(), point.value, _M] for point in (*result, result.first("HB"))]
        return rows[:-1], rows[-1]

    def hopf_rows(self, curve: Any) -> Any:
        return [[*point.u0.values(), point.value, point.value2] for point in curve]


class Bifpy(Program):
    """Its quickest way: AUTO-07p compiled with the equations and their Jacobian at each call."""

    repeats = 2

    def load(self) -> None:
        from bifpy import auto

        self.auto, self._run = auto, subprocess.run
        subprocess.run = self._timed_run  # type: ignore[assignment]
        self.executing = 0.0

    def _timed_run(self, command: list[str], **keywords: Any) -> Any:
        started = cpu()
        result = self._run(command, **keywords)
        if "gfortran" in command[0]:
            self.compiling += cpu() - started
        else:
            self.executing += cpu() - started
        return result

    def declare(self) -> None:
        self.settings = {
            "ips": 1, "ndim": 3, "ilp": 1, "isp": 2, "jac": 1, "nmx": 2000, "npr": 1, "mxbf": 0,
            "iid": 0, "itnw": 8,
            "ds": 0.02, "dsmin": 1e-6, "dsmax": MAX_STEP, "rl0": 0.0, "rl1": LAST_K,
            "epsl": TOLERANCE, "epsu": TOLERANCE, "epss": 100 * TOLERANCE,
        }  # fmt: skip
        self.options = {"jac": self.auto.AUTO_JACOBIAN, "transpile": True}

    @staticmethod
    def _field(state: Any, parameters: Any) -> list[Any]:
        return work.field([state[0], state[1], state[2], parameters[0], parameters[1]])

    @staticmethod
    def _start(state: Any, parameters: Any, time: Any) -> None:
        state[0], state[1], state[2] = START
        parameters[0], parameters[1] = _K, _M

    def branch(self) -> Any:
        result = self.auto.run(self._field, self._start, self.settings, icu=[1], **self.options)
        return result.branches[0].points

    def hopf(self, branch: Any) -> Any:
        point = self._hopf_point(branch)
        result = self.auto.restart(self._field, self.settings, point, icu=[1, 2], **self.options)
        return result.branches[0].points

    def _hopf_point(self, points: Any) -> Any:
        return next(point for point in points if point.point_type.name == "HOPF_BIFURCATION")

    def branch_rows(self, points: Any) -> Any:
        rows = [[*p.state, p.parameters[0], _M] for p in (*points, self._hopf_point(points))]
        return rows[:-1], rows[-1]

    def hopf_rows(self, points: Any) -> Any:
        return [[*point.state[:3], *point.parameters[:2]] for point in points]


class Auto(Bifpy):
    """Only the AUTO-07p executable that bifpy builds, writing a solution at labelled points."""

    repeats = 3

    def declare(self) -> None:
        super().declare()
        self.settings["npr"] = 2000

    def clock(self) -> float:
        return self.executing


class PyDSTool(Program):
    """Used in the ordinary way, with the Jacobian, and not through bifur's back end."""

    rounds, repeats = 1, 1

    def load(self) -> None:
        from bifur.continuation._pycont.compatibility import import_pydstool

        self.dst = import_pydstool()

    def declare(self) -> None:
        generator = self.dst.args(
            name="model", varspecs=EQUATIONS, pars=PARAMETERS, ics=_INITIAL,
            pdomain={"K": [0, LAST_K], "m": [0, 0.8]},
            fnspecs={"Jacobian": (["t", *STATES], Path("jacobian.txt").read_text())},
        )  # fmt: skip
        self.pycont = self.dst.ContClass(self.dst.Generator.Vode_ODEsystem(generator))

    def _curve(self, name: str, **settings: Any) -> Any:
        arguments = self.dst.args(
            name=name, force=True, StepSize=0.02, MaxStepSize=MAX_STEP, MinStepSize=1e-6,
            MaxNumPoints=2000, VarTol=TOLERANCE, FuncTol=TOLERANCE, TestTol=TOLERANCE,
            LocBifPoints="all", StopAtPoints="B", SaveEigen=True, verbosity=0, **settings,
        )  # fmt: skip
        self.pycont.newCurve(arguments)
        curve = self.pycont[name]
        curve.initdirec = [
            float(name == "K") for name in (*STATES, *curve.freepars, *curve.auxpars)
        ]
        curve.forward()
        return curve

    def branch(self) -> Any:
        return self._curve("a", type="EP-C", freepars=["K"], initpoint=_INITIAL | PARAMETERS)

    def hopf(self, branch: Any) -> Any:
        return self._curve("b", type="H-C2", freepars=["K", "m"], initpoint="a:H1")

    def branch_rows(self, curve: Any) -> Any:
        points = (*curve.sol, curve.getSpecialPoint("H1"))
        rows = [[*(point[name] for name in (*STATES, "K")), _M] for point in points]
        return rows[:-1], rows[-1]

    def hopf_rows(self, curve: Any) -> Any:
        return [[point[name] for name in (*STATES, *PARAMETERS)] for point in curve.sol]


PROGRAMS: dict[str, type[Program]] = {
    "bifur": Bifur,
    "bifur, new parameters": BifurAfresh,
    "bifur, all branches": BifurUnaided,
    "xpplab": Xpplab,
    "bifpy": Bifpy,
    "AUTO-07p": Auto,
    "PyDSTool": PyDSTool,
}


def measure(program: Program) -> dict[str, Any]:
    seconds: dict[str, list[float]] = {}

    def timed(name: str, step: Callable[..., Any], *arguments: Any) -> Any:
        started = program.clock() if name in "ab" else cpu()
        result = step(*arguments)
        seconds.setdefault(name, []).append((program.clock() if name in "ab" else cpu()) - started)
        return result

    timed("import", program.load)
    timed("declare", program.declare)
    for _ in range(1 + program.repeats):
        branch = timed("a", program.branch)
        curve = timed("b", program.hopf, branch)
    rows, hopf = program.branch_rows(branch)
    compiling = program.compiling / (1 + program.repeats)
    curve_rows = program.hopf_rows(curve)
    return {"seconds": seconds, "compiling": compiling, "a": rows, "hopf": hopf, "b": curve_rows}


if __name__ == "__main__":
    with contextlib.redirect_stdout(sys.stderr):
        document = measure(PROGRAMS[sys.argv[1]]())
    print(json.dumps(document, default=float))
