"""Ehrlich & Gaedke (2018): the growth functions that explain their time series."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

import bifur
from bifur._reproduce.planes import listed
from bifur._reproduce.sheet import Sheet, item
from bifur._views.style import COLOURS, DASHES, axes, new_figure


def _growth(model: "bifur.Model", species: str, *of: str) -> Callable[..., Any]:
    """Per-capita growth before dilution, as a function of some states with the others at zero."""
    names = model.symbols
    values = {**model.parameters, **{state: 0 for state in model.states if state not in of}}
    rate = model.equations[names[species]].diff(names[species]) + names["delta"]
    return sp.lambdify([names[s] for s in of], rate.subs({names[k]: v for k, v in values.items()}))


@item("ehrlich-fig-3c", "The predator's growth on prey defended before or after the attack")
def predator_growth(sheet: Sheet) -> None:
    models = {
        "before the attack, p1 = 0.45": bifur.load("chemostat", p1=0.45),
        "after the attack, q1 = 0.45": bifur.load("chemostat", q1=0.45),
    }
    defended, undefended = np.meshgrid(np.linspace(1, 5e5, 60), np.linspace(0, 3e5, 60))
    rates = {
        k: _growth(model, "P", "A1", "A2")(defended, undefended) for k, model in models.items()
    }
    before, after = rates.values()
    ratios = [(after / before).min(), (after / before).max()]
    sheet.claim("growth after over before: range", "below 1", listed(ratios, 6), ratios[1] < 1)
    sheet.note("The paper draws surfaces. Here they are contours; the bold one equals dilution.")

    def draw() -> Any:
        figure, place = new_figure(8.5, 3.8), (defended / 1e4, undefended / 1e4)
        for ax, title in zip(figure.subplots(1, 2, sharey=True), models, strict=True):
            ax.clabel(ax.contour(*place, rates[title], [0.3, 0.6, 1, 1.2], colors=COLOURS[0]))
            ax.contour(*place, rates[title], [models[title].parameters["delta"]], linewidths=3)
            ax.set(title=title, xlabel="A1 (10⁴/mL)", ylabel="A2 (10⁴/mL)")
        return figure

    sheet.figure(draw)


@item("ehrlich-fig-4c", "The prey's growth under two kinds of cost")
def prey_growth(sheet: Sheet) -> None:
    third = bifur.load("chemostat", p1=0.05, K1=10)
    fourth = bifur.load("chemostat", p1=0.05, K1=2.2, beta1=1.064)
    curves = {
        "A2": _growth(third, "A2", "N"),
        "A1, K1 = 10": _growth(third, "A1", "N"),
        "A1, beta1 = 1.064": _growth(fourth, "A1", "N"),
    }
    undefended, *costly = (curve(third.parameters["N_I"]) for curve in curves.values())
    shares = [rate / undefended for rate in costly]
    holds = shares[0] > 0.9 > shares[1]
    sheet.claim("A1's growth over A2's in rich water", "near 1, lower", listed(shares), holds)

    def draw() -> Any:
        ax, nitrogen = axes(), np.linspace(0, 80, 300)
        for (label, curve), colour, dashes in zip(curves.items(), COLOURS, DASHES, strict=False):
            ax.plot(nitrogen, curve(nitrogen), color=colour, linestyle=dashes, label=label)
        ax.axhline(third.parameters["delta"], color="0.4", linewidth=0.8, label="dilution")
        ax.set(xlabel="N (µmol/L)", ylabel="growth rate (1/day)")
        ax.legend(frameon=False)
        return ax

    sheet.figure(draw)
