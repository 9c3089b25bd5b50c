"""van Velzen et al. (2018): the rules by which prey change phenotype."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp

import bifur
from bifur._reproduce.findings import Findings, item, listed
from bifur._views import published as view


def _leaving(rule: str, state: Mapping[str, Any], **values: float) -> np.ndarray:
    """The rate of exchange out of the first phenotype over chi_max, from the model's equations."""
    model = bifur.load(f"exchange-{rule}", values)
    names = model.symbols
    # The second phenotype gains this rate times P1, less its own rate times P2.
    net = model.equations[names["P2"]].diff(names["chi_max"])
    (gain,) = (term for term in sp.Add.make_args(net) if names["P1"] in sp.Mul.make_args(term))
    rate = (gain / names["P1"]).subs({names[k]: v for k, v in model.parameters.items()})
    columns = np.broadcast_arrays(*({"P1": 1, "P2": 0, "C2": 0, **state}[s] for s in model.states))
    function = sp.lambdify([names[s] for s in model.states], rate)
    return np.broadcast_to(function(*columns), columns[0].shape)


@item("velzen-fig-2", "Exchange rates against predator density and against fitness")
def rules(findings: Findings) -> None:
    values = bifur.load("exchange-avoidant").parameters
    top, risk = values["C_max"], values["a"] / (1 + values["a"] * values["h"])
    for rule, where, predators in [
        ("diffusive", "anywhere", top),
        ("avoidant", "at C_max/2", top / 2),
        ("fitness", "at equal fitness", 0.0),
    ]:
        rate = float(_leaving(rule, {"C1": predators}))
        findings.number(f"{rule}: rate over chi_max {where}", "0.500000", rate)
    share, gain = np.linspace(0, 1, 200), np.linspace(-2, 2, 200)
    avoidant = {
        f"alpha = {alpha}": _leaving("avoidant", {"C1": top * share}, alpha=alpha)
        for alpha in (0, 5, 10, 20)
    }
    fitness = {
        f"theta = {theta}": _leaving("fitness", {"C1": -gain / risk}, theta=theta)
        for theta in (0, 1, 4.5, 10)
    }
    findings.figure(view.exchange_rules, share, avoidant, gain, fitness)


@item("velzen-fig-a1", "The two adaptive rules along one cycle")
def rules_along_a_cycle(findings: Findings) -> None:
    model = bifur.load("exchange-diffusive", chi_max=0.01)
    run = bifur.simulate(model, 5150, times=np.linspace(5000, 5150, 1500))
    rates = {rule: _leaving(rule, run.states) for rule in ("avoidant", "fitness")}
    for word, extreme in (("least", np.min), ("greatest", np.max)):
        pair = [extreme(each) for each in rates.values()]
        why = "The appendix gives neither a number nor the steepness of the two rules."
        findings.undecided(f"{word} rate under each rule", "nearly the same", listed(pair, 2), why)
    excess, scarce = rates["fitness"] - rates["avoidant"], run["P1"] < np.median(run["P1"])
    for words, published, mean in [
        ("scarce", "above 0", excess[scarce].mean()),
        ("abundant", "below 0", excess[~scarce].mean()),
    ]:
        findings.trend(f"fitness less avoidant rate, prey {words}", published, [mean])
    findings.note("The appendix gives no alpha or theta. They are 10 and 4.5 here.")
    findings.figure(view.rules_along_a_cycle, run, rates)
