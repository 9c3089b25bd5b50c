"""Ehrlich & Gaedke (2018): the growth functions that explain their time series."""

from collections.abc import Callable
from typing import Any

import numpy as np
import sympy as sp

import bifur
from bifur._reproduce.findings import Findings, item
from bifur._views import published as view


def _growth(model: "bifur.Model", species: str, *of: str) -> Callable[..., Any]:
    """Per-capita growth before dilution, as a function of some states with the others at zero."""
    names = model.symbols
    values = {**model.parameters, **{state: 0 for state in model.states if state not in of}}
    rate = model.equations[names[species]].diff(names[species]) + names["delta"]
    return sp.lambdify([names[s] for s in of], rate.subs({names[k]: v for k, v in values.items()}))


@item("ehrlich-fig-3c", "The predator's growth on prey defended before or after the attack")
def predator_growth(findings: Findings) -> None:
    models = {
        "before the attack, p1 = 0.45": bifur.load("chemostat", p1=0.45),
        "after the attack, q1 = 0.45": bifur.load("chemostat", q1=0.45),
    }
    defended, undefended = np.meshgrid(np.linspace(1, 5e5, 60), np.linspace(0, 3e5, 60))
    rates = {
        k: _growth(model, "P", "A1", "A2")(defended, undefended) for k, model in models.items()
    }
    before, after = rates.values()
    gaps = [(after - before).min(), (after - before).max()]
    findings.trend("growth after less before the attack: range", "below 0", gaps)
    findings.note("The paper draws surfaces. Here they are contours; the bold one equals dilution.")
    dilution = bifur.load("chemostat").parameters["delta"]
    findings.figure(view.predator_growth, (defended, undefended), rates, dilution)


@item("ehrlich-fig-4c", "The prey's growth under two kinds of cost")
def prey_growth(findings: Findings) -> None:
    third = bifur.load("chemostat", p1=0.05, K1=10)
    fourth = bifur.load("chemostat", p1=0.05, K1=2.2, beta1=1.064)
    curves = {
        "A2": _growth(third, "A2", "N"),
        "A1, K1 = 10": _growth(third, "A1", "N"),
        "A1, beta1 = 1.064": _growth(fourth, "A1", "N"),
    }
    undefended, *costly = (curve(third.parameters["N_I"]) for curve in curves.values())
    shares = [rate / undefended for rate in costly]
    findings.trend("A1's growth over A2's in rich water, cost in K1 and beta1", "falls", shares)
    nitrogen = np.linspace(0, 80, 300)
    rates = {label: curve(nitrogen) for label, curve in curves.items()}
    findings.figure(view.prey_growth, nitrogen, rates, third.parameters["delta"])
