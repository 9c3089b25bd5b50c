"""Outcomes of the rescue protocol against scipy's LSODA, on random cells of Table 2.2.

python -m benchmarks.sweep_agreement [CELLS_A_WEB]

The check shares no code with the sweep: it integrates the densities themselves from sympy's
translation of the equations, at rtol = 1e-11, and reads the outcome off samples 0.05 days apart.
"""

import sys
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
import sympy as sp
from scipy.integrate import odeint

import bifur
from bifur._reproduce.simulations_rescue import WEBS, random_cells
from bifur._views.sweep_format import EXTINCT, FLUCTUATING, OUTCOMES, STEADY


def field(model: bifur.Model) -> Callable[..., Any]:
    def is_complement(part: sp.Basic) -> bool:
        return part.is_Add and len(part.args) == 2 and 1 in part.args and (1 - part).is_Pow

    # 1 − 1/(1 + z) is rounding noise for small z, which relative error control cannot follow.
    rates = [rate.replace(is_complement, sp.together) for rate in model.equations.values()]
    parameters = [model.symbols[name] for name in model.parameters]
    plain = numba.njit(sp.lambdify([list(model.equations), parameters], tuple(rates), "math"))
    return numba.njit(lambda x, t, p: np.array(plain(np.abs(x), p)) * np.where(x < 0, -1, 1))


def outcome(model: bifur.Model, rates: Callable[..., Any]) -> int:
    starts = {"P": model.parameters["K"] / 2, "H": 0.5, "C": 0.25}
    x = np.array([starts[name[0]] for name in model.states])
    parameters = np.array(list(model.parameters.values()))
    levels = [[model.states.index(name) for name in each] for each in model.levels.values()]
    lowest, late = np.full(len(x), np.inf), []
    for start in range(0, 21_000, 1000):
        times = np.linspace(start, start + 1000, 20_001)
        path, report = odeint(
            rates, x, times, (parameters,), rtol=1e-11, atol=1e-250, mxstep=10**6, full_output=True
        )
        if report["message"] != "Integration successful.":
            raise RuntimeError(f"LSODA failed at {dict(model.parameters)}")
        x = path[-1]
        lowest = np.minimum(lowest, path.min(axis=0) if start else x)
        if any((lowest[level] < 1.6e-4).all() for level in levels):
            return EXTINCT
        late += [path.min(axis=0), path.max(axis=0)] if start >= 14_000 else []
    return STEADY if np.ptp(late, axis=0).max() < 1.6e-3 else FLUCTUATING


def main(count: int) -> int:
    agreed = persistent = 0
    for web in WEBS:
        model, cases = bifur.load(f"web-{web}"), random_cells(web, count)
        rates, ours = field(model), bifur.sweep(model, cases=cases, protocol="rescue")
        for case, found in zip(cases, ours["outcome"].values, strict=True):
            expected = outcome(model.with_parameters(case), rates)
            agreed, persistent = agreed + (found == expected), persistent + (expected != EXTINCT)
            if found != expected:
                where = ", ".join(f"{name} = {value:g}" for name, value in case.items())
                print(f"web {web}, {where}: {OUTCOMES[found]}; scipy {OUTCOMES[expected]}")
        print(f"up to web {web}: {agreed} of {web * count} agree", flush=True)
    total = count * len(WEBS)
    print(f"{agreed} of {total} cells agree ({agreed / total:.2%}); {persistent} are persistent.")
    return int(agreed < 0.995 * total)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 100))
