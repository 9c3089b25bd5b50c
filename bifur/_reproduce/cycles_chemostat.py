"""Ehrlich & Gaedke (2018): where a defended prey coexists with an undefended one, and invades.

The paper states its results in words, so each is put as a share of the trait plane.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
import sympy as sp

import bifur
from bifur._reproduce.findings import Findings, item
from bifur._reproduce.planes import percent
from bifur._views import published as view

#: At the edges the two prey are identical, or the defended one cannot grow.
_SPAN = (0.02, 0.99)
_GRID = np.linspace(*_SPAN, 120)
_TRADE_OFFS = {
    "p–K": ("p1", "K1"),
    "p–β": ("p1", "beta1"),
    "q–K": ("q1", "K1"),
    "q–β": ("q1", "beta1"),
}


def _model(cost: str, **values: float) -> "bifur.Model":
    """The chemostat, with A1's cost given by its relative competitiveness, rho."""
    base, rho = bifur.load("chemostat", K1=2.2), sp.Symbol("rho")
    K2, beta2, delta = (base.symbols[name] for name in ("K2", "beta2", "delta"))
    trait = K2 / rho if cost == "K1" else delta + (beta2 - delta) * rho
    equations = {x: right.subs(base.symbols[cost], trait) for x, right in base.equations.items()}
    parameters = {name: value for name, value in base.parameters.items() if name != cost}
    return bifur.Model(equations, parameters | {"rho": 0.5} | values, initial=base.initial)


class _Plane:
    def __init__(self, trade_off: str, supply: float, cycles: bool) -> None:
        defence, cost = _TRADE_OFFS[trade_off]
        self.model, self.window = _model(cost, N_I=supply), {defence: _SPAN, "rho": _SPAN}
        self.diagram = bifur.diagram(self.model, self.window, cycles=cycles)
        self.boundary = bifur.invasion_boundary(self.model, "A1", self.window)
        self.invades = _above(self.boundary)
        self.coexistence = percent(self.diagram, lambda region: region.coexistence_equilibria)
        self.steady = percent(self.diagram, lambda region: region.stable_coexistence)

    def zones(self) -> dict[str, np.ndarray]:
        """Where on the grid A1 cannot invade, in the paper's three ways."""
        exists, stable = self._holds("coexistence_equilibria"), self._holds("stable_coexistence")
        resists = _above(bifur.invasion_boundary(self.model, "A2", self.window))
        zones = {"1": exists & ~stable, "2": stable, "3": resists & ~exists}
        return {name: zone & ~self.invades for name, zone in zones.items()}

    def _holds(self, count: str) -> np.ndarray:
        regions = [region for region in self.diagram.regions if getattr(region, count)]
        shapes = [shapely.Polygon(each.polygon[0], each.polygon[1:]) for each in regions]
        return shapely.intersects_xy(shapely.union_all(shapes), _GRID, _GRID[:, None])


def _above(boundary: "bifur.InvasionBoundary") -> np.ndarray:
    """On the grid, whether rho exceeds the boundary's."""
    x, y = np.hstack([[curve.x, curve.y] for curve in boundary.curves])
    order = x.argsort()
    return _GRID[:, None] > np.interp(_GRID, x[order], y[order])


def _show(findings: Findings, planes: Mapping[str, _Plane], columns: int, zones: Any = ()) -> None:
    for title, plane in planes.items():
        findings.require_complete(title, plane.diagram)
        findings.require_complete(title, plane.boundary)
    diagrams = {title: plane.diagram for title, plane in planes.items()}
    boundaries = [plane.boundary for plane in planes.values()]
    findings.figure(view.trait_planes, diagrams, boundaries, columns, zones, _GRID)
    findings.note(
        "rho is A1's relative competitiveness. A1 can invade on the ticked side of the purple "
        "line, which is computed on the residents' cycle wherever they cycle."
        + ("" if findings.full else " Regions are by equilibria; --full adds the cycles.")
    )


@item("ehrlich-fig-1", "Coexistence and invasion under a p–K trade-off, at three supplies")
def enrichment(findings: Findings) -> None:
    planes = {f"N_I = {supply}": _Plane("p–K", supply, findings.full) for supply in (80, 160, 240)}
    zones = {title: plane.zones() for title, plane in planes.items()}
    _show(findings, planes, 3, list(zones.values()))
    cycling = [
        percent(plane.diagram, lambda r: r.coexistence_equilibria and not r.stable_coexistence)
        for plane in planes.values()
    ]
    quantity = "% with unstable coexistence, at N_I = 80, 160, 240"
    findings.trend(quantity, "none, then some", cycling)
    for title, found in zones.items():
        present = ", ".join(name for name, zone in found.items() if zone.any()) or "none"
        published = "none" if title == "N_I = 80" else "1, 2, 3"
        findings.claim(
            f"{title}: zones in which A1 persists or could, but cannot invade", published, present
        )
    invaded = [100 * float(plane.invades.mean()) for plane in planes.values()]
    findings.trend("% in which A1 invades, by N_I", "rises", invaded)


@item("ehrlich-fig-2", "Four trade-offs between defence and competitiveness, at N_I = 160")
def trade_offs(findings: Findings) -> None:
    planes = {name: _Plane(name, 160, findings.full) for name in _TRADE_OFFS}
    _show(findings, planes, 2)
    for cost in "Kβ":
        pair = planes[f"p–{cost}"], planes[f"q–{cost}"]
        shares = [plane.coexistence for plane in pair]
        findings.trend(f"% coexistence, p–{cost} and q–{cost}", "rises", shares)
        steady = [100 * plane.steady / plane.coexistence for plane in pair]
        findings.trend(f"% of it steady, p–{cost} and q–{cost}", "rises", steady)
        differing = int((pair[0].invades != pair[1].invades).sum())
        findings.count(
            f"grid points where A1 invades under only one of p–{cost}, q–{cost}", 0, differing
        )
    invaded = [100 * float(planes[name].invades.mean()) for name in ("p–β", "p–K")]
    findings.trend("% in which A1 invades, p–β and p–K", "rises", invaded)


def _coexistence_range(trade_off: str, defence: float, rho: float) -> tuple[float, float]:
    """The supplies up to 1000 at which a coexistence equilibrium exists and A1 can invade."""
    trait, cost = _TRADE_OFFS[trade_off]
    model = _model(cost, **{trait: defence}, rho=rho)
    branches = bifur.branch(model, N_I=(30, 1000)).branches
    exists = np.concatenate([each.values for each in branches if each.species == model.states])
    thresholds = bifur.invasion_boundary(model, "A1", N_I=(30, 1000)).points
    first, last, *_ = [*(point.parameters["N_I"] for point in thresholds), 1000.0]
    return max(first, float(exists.min())), min(last, float(exists.max()))


@item("ehrlich-fig-5", "The range of enrichment with coexistence, for four trade-offs")
def ranges(findings: Findings) -> None:
    panels = {
        "defence 0.4, rho = 0.8": {
            name: _coexistence_range(name, 0.4, 0.8) for name in _TRADE_OFFS
        },
        "defence 0.1, rho = 0.2": {
            name: _coexistence_range(name, 0.1, 0.2) for name in _TRADE_OFFS
        },
    }
    mild, strong = panels.values()

    def compare(found: Any, narrow: str, wide: str, title: str) -> None:
        widths = [found[name][1] - found[name][0] for name in (narrow, wide)]
        findings.trend(f"{title}: range of N_I, {narrow} and {wide}", "rises", widths)

    for cost in "Kβ":
        compare(mild, f"p–{cost}", f"q–{cost}", "mild defence")
    for defence in "pq":
        compare(strong, f"{defence}–β", f"{defence}–K", "strong defence")
    findings.figure(view.supply_ranges, panels)
    findings.note("Supplies were searched up to 1000.")
