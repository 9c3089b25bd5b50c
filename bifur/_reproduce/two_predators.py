"""Ramos-Jiliberto, Duarte & Frodden (2008): what equilibria show of one prey and two predators.

The paper states its results in words, so each is put as a measure of the three diagrams of a
sub-model, at costs C = 1, 1.5 and 2.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.findings import TRENDS, Findings, Reason, item
from bifur._reproduce.planes import percent, show_panels

_COSTS = (1, 1.5, 2)
#: A thousandth of y's density at the start of a trial.
_GONE = 1e-6
Y_LOST = (
    "At the highest cost y is lost in a small zone, round EAy = 0.1 and EAz = 0.7. A simulation "
    "there confirms it."
)
Test = Callable[["bifur.Region"], Any]


def _stable(region: "bifur.Region") -> bool:
    return bool(region.stable_states)


def _bistable(region: "bifur.Region") -> bool:
    return len(region.stable_states) > 1


def _no_coexistence(region: "bifur.Region") -> bool:
    return region.coexistence_equilibria == 0


def _stable_without_y(region: "bifur.Region") -> bool:
    return ("x", "z") in region.stable_states


def y_is_lost(C: float = 2, EAy: float = 0.1, EAz: float = 0.7) -> bool:
    """Whether y dies out in a simulation of sub-model 4."""
    model = bifur.load("two-predators-4", C=C, EAy=EAy, EAz=EAz)
    run = bifur.simulate(model, 5000, initial={"x": 0.18, "y": 0.001, "z": 0.14})
    return run.final["y"] < _GONE < run.final["z"]


class _SubModel:
    def __init__(self, key: str) -> None:
        self.key = key
        self.diagrams = [bifur.diagram(f"two-predators-{key}", C=cost) for cost in _COSTS]

    def percents(self, test: Test) -> list[float]:
        return [percent(diagram, test) for diagram in self.diagrams]

    def tops(self, test: Test) -> list[float]:
        """The highest vertical value at which the test holds."""
        return [
            max((r.polygon[0][:, 1].max() for r in diagram.regions if test(r)), default=np.nan)
            for diagram in self.diagrams
        ]


def _begin(findings: Findings, *keys: str) -> list[_SubModel]:
    subs = [_SubModel(key) for key in keys]
    panels = {f"{s.key}, C = {C}": s.diagrams[k] for k, C in enumerate(_COSTS) for s in subs}
    show_panels(findings, panels, len(subs))
    findings.note(
        "Three values are for C = 1, 1.5 and 2, and % is of the plane. The text gives no axis "
        "ranges: attack factors run from 0 to 1 here, and handling factors from 1 to 7."
    )
    return subs


def _stable_with_one_defence(diagram: "bifur.Diagram") -> int:
    """How many of 42 points, on the two edges where one defence has no effect, are stable."""
    count = 0
    for idle, other in (tuple(diagram.window), tuple(diagram.window)[::-1]):
        low, high = diagram.window[other]
        for value in np.linspace(low, high, 23)[1:-1]:
            count += bool(diagram.regime_at(**{idle: 1, other: value}).stable_states)
    return count


@item("ramos-fig-2", "An induced defence against one predator, a fixed one against the other")
def sub_model_1(findings: Findings) -> None:
    attack, handling = _begin(findings, "1a", "1b")
    for sub in (attack, handling):
        count = _stable_with_one_defence(sub.diagrams[0])
        findings.count(f"{sub.key}, C = 1: stable points with one defence", 0, count)
        findings.trend(f"{sub.key}: % stable", "some", sub.percents(_stable))
    findings.trend("1a: % stable, by cost", "rises", attack.percents(_stable))
    findings.trend("1a: % without coexistence, by cost", "rises", attack.percents(_no_coexistence))
    top = handling.diagrams[0].window["EHz"][1]
    tops = [top, *handling.tops(_no_coexistence)]
    findings.trend("1b: the greatest EHz, then the greatest at which y is lost", "the same", tops)
    findings.note(
        "Table 2's q = 1 and EAy = 0 are read as 0 and 1, and h/nH as h·nH: as printed, cost has "
        "no effect and the defence against z shuts out y."
    )


@item("ramos-fig-3", "One defence, induced by one predator, against both")
def sub_model_2(findings: Findings) -> None:
    attack, handling = _begin(findings, "2a", "2b")
    findings.trend("2a: % with two stable points", "some", attack.percents(_bistable))
    findings.trend("2a: top of that band, by cost", "falls", attack.tops(_bistable))
    three = Reason(
        "Without cost the band of three equilibria is there, but never are two of them stable.",
        "some",
        min(handling.percents(lambda region: region.coexistence_equilibria == 3)) > 0,
    )
    findings.trend("2b: % with two stable points", "some", handling.percents(_bistable), three)
    both_predators = Reason(
        "The area in which all three species are stable does fall. At the highest cost the prey "
        "and z alone are stable over a wider one.",
        "falls",
        TRENDS["falls"](handling.percents(lambda region: region.stable_coexistence)),
    )
    findings.trend("2b: % stable, by cost", "falls", handling.percents(_stable), both_predators)
    for sub in (attack, handling):
        findings.trend(f"{sub.key}: % stable without y", "some", sub.percents(_stable_without_y))


@item("ramos-fig-4", "Each predator induces a defence of its own")
def sub_models_3_and_4(findings: Findings) -> None:
    three, four = _begin(findings, "3", "4")
    findings.trend("3: % without coexistence", "none", three.percents(_no_coexistence))
    findings.trend("3: % with two stable points", "some", three.percents(_bistable))
    changes = [float(np.ptp(sub.percents(_stable))) for sub in (four, _SubModel("1a"))]
    findings.trend("change in % stable with cost, in 4 and 1a", "lowest in the first", changes)
    findings.trend("4: % with two stable points", "some, more, none", four.percents(_bistable))
    lost = Reason(Y_LOST, "none", y_is_lost())
    findings.trend("4: % stable without y", "none", four.percents(_stable_without_y), lost)


@item("ramos-fig-5", "Both predators induce the defence against one")
def sub_model_5(findings: Findings) -> None:
    attack, handling = _begin(findings, "5a", "5b")
    ours = np.array(attack.percents(_stable))
    gaps = [np.abs(ours - _SubModel(key).percents(_stable)).max() for key in ("1a", "2a", "4")]
    findings.trend("5a: % stable, distance from 1a, 2a and 4", "lowest in the first", gaps)
    findings.trend("5a: % stable without y", "some", attack.percents(_stable_without_y))
    top = handling.diagrams[0].window["EHz"][1]
    tops = [top, *handling.tops(_no_coexistence)]
    quantity = "5b: the greatest EHz, then the greatest at which y is lost"
    findings.trend(quantity, "highest in the first", tops)
