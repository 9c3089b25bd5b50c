"""Native AUTO-07p on a branch of cycles. It needs `apt-get install auto-07p gfortran`."""

import os
import resource
import subprocess
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import sympy as sp

import bifur

_SOURCE = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit double precision (a-h, o-z)
  dimension u(ndim), icp(*), par(*), f(ndim), dfdu(ndim, ndim), dfdp(ndim, *)
{field}
  if (ijac == 0) return
{jacobian}
  if (ijac == 1) return
{by_parameter}
end subroutine
subroutine stpnt(ndim, u, par, t)
  implicit double precision (a-h, o-z)
  dimension u(ndim), par(*)
{start}
end subroutine
subroutine bcnd
end subroutine
subroutine icnd
end subroutine
subroutine fopt
end subroutine
subroutine pvls
end subroutine
"""
_COMMON = "JAC=1, EPSL=1e-7, EPSU=1e-7, EPSS=1e-5, NMX=2000, NPR=0, IID=0, DSMIN=1e-6"


class Auto:
    """A model compiled with its Jacobian, in logs or not, and its Hopf point found from a start."""

    def __init__(
        self, folder: str, model: bifur.Model, name: str, start: Mapping[str, float], logs: bool
    ) -> None:
        self.folder, self.size = Path(folder), len(model.states)
        u = sp.symbols(f"v1:{self.size + 1}")
        values = {model.symbols[key]: value for key, value in model.parameters.items()}
        values |= {model.symbols[name]: (varied := sp.Symbol("varied"))}
        values |= {x: sp.exp(v) if logs else v for x, v in zip(model.equations, u, strict=True)}
        field = sp.Matrix([f / x if logs else f for x, f in model.equations.items()]).subs(values)
        slopes = field.jacobian([*u, varied])
        places = range(1, self.size + 1)
        rates = {f"f({i})": field[i - 1] for i in places}
        entries = {f"dfdu({i},{k})": slopes[i - 1, k - 1] for i in places for k in places}
        entries |= {f"dfdp({i},1)": slopes[i - 1, -1] for i in places}
        shared, reduced = sp.cse([*rates.values(), *entries.values()], sp.numbered_symbols("w"))
        lines = [*(f"v{i} = u({i})" for i in places), "varied = par(1)"]
        pairs = [*shared, *zip([*rates, *entries], reduced, strict=True)]
        lines += [f"{to} = {sp.fcode(value, source_format='free')}" for to, value in pairs]
        state = np.array([start[key] for key in model.states])
        first = [f"u({i}) = {x:.16e}" for i, x in enumerate(np.log(state) if logs else state, 1)]
        first.append(f"par(1) = {start[name]:.16e}")
        (self.folder / "model.f90").write_text(
            _SOURCE.format(
                field="\n".join(lines[: -len(entries)]),
                jacobian="\n".join(lines[-len(entries) : -self.size]),
                by_parameter="\n".join(lines[-self.size :]),
                start="\n".join(first).replace("e", "d"),
            )
        )
        objects = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib").glob("*.o")
        command = ["gfortran", "-O2", "-fopenmp", "model.f90", *map(str, objects), "-o", "model"]
        subprocess.run(command, cwd=folder, check=True)
        self._run("IPS=1, ICP=[1], ISP=1, ILP=0, DS=0.05, DSMAX=0.1, STOP=['HB1']")
        (self.folder / "fort.8").rename(self.folder / "s.hopf")

    def cycles(
        self, end: float, intervals: int, tolerance: float
    ) -> tuple[float, int, float, float]:
        """CPU seconds, the number of cycles, and the last one's parameter and period."""
        seconds = self._run(
            f"s='hopf', IRS='HB1', IPS=2, ICP=[1,11], ISP=2, ILP=1, NTST={intervals}, NCOL=4, "
            f"DS=0.02, DSMAX=2, EPSL={tolerance}, EPSU={tolerance}, UZSTOP={{1: {end}}}"
        )
        *_, last = (self.folder / "fort.7").read_text().splitlines()
        # The table has too few digits; the last solution's parameters have them all.
        solution = (self.folder / "fort.8").read_text().split("\n")
        parameters = " ".join(solution[-7:]).split()[-36:]
        return seconds, abs(int(last.split()[1])), float(parameters[0]), float(parameters[10])

    def _run(self, constants: str) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            ["./model"],
            input=f"NDIM={self.size}, NPAR=36, {_COMMON}, {constants}\n",
            cwd=self.folder,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            capture_output=True,
            text=True,
            check=True,
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
