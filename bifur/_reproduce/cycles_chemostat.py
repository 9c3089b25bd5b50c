"""Ehrlich & Gaedke (2018): where a defended prey coexists with an undefended one, and invades.

The paper states its results in words, so each is put as a share of the trait plane.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.planes import listed, percent, rising
from bifur._reproduce.sheet import Sheet, item
from bifur._views.style import COLOURS, new_figure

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
    import sympy as sp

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
        import shapely

        regions = [region for region in self.diagram.regions if getattr(region, count)]
        shapes = [shapely.Polygon(each.polygon[0], each.polygon[1:]) for each in regions]
        return shapely.intersects_xy(shapely.union_all(shapes), _GRID, _GRID[:, None])


def _above(boundary: "bifur.InvasionBoundary") -> np.ndarray:
    """On the grid, whether rho exceeds the boundary's."""
    x, y = np.hstack([[curve.x, curve.y] for curve in boundary.curves])
    order = x.argsort()
    return _GRID[:, None] > np.interp(_GRID, x[order], y[order])


def _show(sheet: Sheet, planes: Mapping[str, _Plane], columns: int, zones: Any = None) -> None:
    for title, plane in planes.items():
        for result in (plane.diagram, plane.boundary):
            if not result.complete:
                sheet.claim(f"{title}: the diagram", "complete", " ".join(result.warnings))

    def draw() -> Any:
        diagrams = {title: plane.diagram for title, plane in planes.items()}
        panels = np.ravel(bifur.plot_diagrams(diagrams, columns=columns))
        for ax, (title, plane) in zip(panels, planes.items(), strict=False):
            plane.boundary.plot(ax, color=COLOURS[3], linestyle="-", linewidth=2)
            for name, zone in (zones[title] if zones else {}).items():
                if len(cells := np.argwhere(zone)) > 10:
                    row, column = cells[np.abs(cells - np.median(cells, axis=0)).sum(1).argmin()]
                    box = {"boxstyle": "circle,pad=0.1", "facecolor": "white", "linewidth": 0.5}
                    ax.text(
                        _GRID[column], _GRID[row], name, ha="center", va="center", bbox=box, size=7
                    )
        return panels[0]

    sheet.figure(draw)
    sheet.note(
        "rho is A1's relative competitiveness. A1 can invade on the ticked side of the purple "
        "line, which is computed on the residents' cycle wherever they cycle."
        + ("" if sheet.full else " Regions are by equilibria; --full adds the cycles.")
    )


@item("ehrlich-fig-1", "Coexistence and invasion under a p–K trade-off, at three supplies")
def enrichment(sheet: Sheet) -> None:
    planes = {f"N_I = {supply}": _Plane("p–K", supply, sheet.full) for supply in (80, 160, 240)}
    zones = {title: plane.zones() for title, plane in planes.items()}
    _show(sheet, planes, 3, zones)
    cycling = [plane.coexistence - plane.steady for plane in planes.values()]
    quantity = "% with unstable coexistence, at N_I = 80, 160, 240"
    sheet.claim(quantity, "none, then some", listed(cycling), cycling[0] < 1e-6 < min(cycling[1:]))
    for title, found in zones.items():
        present = ", ".join(name for name, zone in found.items() if zone.any()) or "none"
        published = "none" if title == "N_I = 80" else "1, 2, 3"
        sheet.claim(
            f"{title}: zones in which A1 persists or could, but cannot invade", published, present
        )
    invaded = [100 * float(plane.invades.mean()) for plane in planes.values()]
    sheet.claim("% in which A1 invades", "grows with N_I", listed(invaded), rising(invaded))


@item("ehrlich-fig-2", "Four trade-offs between defence and competitiveness, at N_I = 160")
def trade_offs(sheet: Sheet) -> None:
    planes = {name: _Plane(name, 160, sheet.full) for name in _TRADE_OFFS}
    _show(sheet, planes, 2)
    for cost in "Kβ":
        pair = planes[f"p–{cost}"], planes[f"q–{cost}"]
        shares = [plane.coexistence for plane in pair]
        sheet.claim(
            f"% coexistence, p–{cost} and q–{cost}", "more with q", listed(shares), rising(shares)
        )
        steady = [100 * plane.steady / plane.coexistence for plane in pair]
        sheet.claim(
            f"% of it steady, p–{cost} and q–{cost}", "more with q", listed(steady), rising(steady)
        )
        same = (pair[0].invades != pair[1].invades).mean() < 1e-3
        sheet.claim(
            f"where A1 invades, p–{cost} and q–{cost}",
            "the same",
            "the same" if same else "differs",
        )
    invaded = [100 * float(planes[name].invades.mean()) for name in ("p–β", "p–K")]
    sheet.claim(
        "% in which A1 invades, p–β and p–K", "more with K", listed(invaded), rising(invaded)
    )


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
def ranges(sheet: Sheet) -> None:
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
        text = "; ".join(f"{found[k][0]:.6g} to {found[k][1]:.6g}" for k in (narrow, wide))
        holds = found[wide][0] <= found[narrow][0] + 1e-4 and found[wide][1] > found[narrow][1]
        sheet.claim(f"{title}: N_I for {narrow} and {wide}", f"wider for {wide}", text, holds)

    for cost in "Kβ":
        compare(mild, f"p–{cost}", f"q–{cost}", "mild defence")
    for defence in "pq":
        compare(strong, f"{defence}–β", f"{defence}–K", "strong defence")

    def draw() -> Any:
        figure = new_figure(7.5, 2.6)
        for ax, (title, found) in zip(figure.subplots(1, 2), panels.items(), strict=True):
            low, high = np.transpose(list(found.values()))
            ax.barh(list(found), high - low, left=low, color=COLOURS[0], height=0.6)
            ax.set(title=title, xlabel="resource supply, N_I", xlim=(0, 600), ylim=(3.5, -0.5))
        return figure

    sheet.figure(draw)
    sheet.note("Supplies were searched up to 1000.")
