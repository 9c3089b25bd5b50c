"""Ramos-Jiliberto, Duarte & Frodden (2008): what equilibria show of one prey and two predators.

The paper states its results in words, so each is put as a measure of the three diagrams of a
sub-model, at costs C = 1, 1.5 and 2.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, item, listed
from bifur._reproduce.planes import falling, percent, rising, show_panels

_COSTS = (1, 1.5, 2)
Test = Callable[["bifur.Region"], Any]


def _stable(region: "bifur.Region") -> bool:
    return bool(region.stable_states)


def _bistable(region: "bifur.Region") -> bool:
    return len(region.stable_states) > 1


def _no_coexistence(region: "bifur.Region") -> bool:
    return region.coexistence_equilibria == 0


def _stable_without_y(region: "bifur.Region") -> bool:
    return ("x", "z") in region.stable_states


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
        findings.number(f"{sub.key}, C = 1: stable points with one defence", "0", count, within=0)
        findings.trend(f"{sub.key}: % stable", "some", sub.percents(_stable), all)
    findings.trend("1a: % stable", "rises with cost", attack.percents(_stable), rising)
    lost = attack.percents(_no_coexistence)
    findings.trend("1a: % without coexistence", "rises with cost", lost, rising)
    tops = handling.tops(_no_coexistence)
    findings.trend("1b: y can be lost up to EHz", "every value", tops, lambda v: min(v) > 6.999)
    findings.note(
        "Table 2's q = 1 and EAy = 0 are read as 0 and 1, and h/nH as h·nH: as printed, cost has "
        "no effect and the defence against z shuts out y."
    )


@item("ramos-fig-3", "One defence, induced by one predator, against both")
def sub_model_2(findings: Findings) -> None:
    attack, handling = _begin(findings, "2a", "2b")
    findings.trend("2a: % with two stable points", "some", attack.percents(_bistable), all)
    findings.trend("2a: top of that band", "falls with cost", attack.tops(_bistable), falling)
    findings.trend(
        "2b: % with two stable points", "some", handling.percents(_bistable), all,
        "At C = 1 there is a band with three equilibria, but never are two of them stable.",
    )  # fmt: skip
    findings.trend(
        "2b: % stable", "falls with cost", handling.percents(_stable), falling,
        "It holds from C = 1 to 1.5. At C = 2 the prey and z alone are stable over a wider range.",
    )  # fmt: skip
    for sub in (attack, handling):
        findings.trend(
            f"{sub.key}: % stable without y", "some", sub.percents(_stable_without_y), all
        )


@item("ramos-fig-4", "Each predator induces a defence of its own")
def sub_models_3_and_4(findings: Findings) -> None:
    three, four = _begin(findings, "3", "4")
    lost = three.percents(_no_coexistence)
    findings.trend("3: % without coexistence", "none", lost, lambda v: not any(v))
    findings.trend("3: % with two stable points", "some", three.percents(_bistable), all)
    steady = four.percents(_stable)
    findings.trend("4: % stable", "changes little", steady, lambda v: max(v) - min(v) < 5)
    findings.trend(
        "4: % with two stable points", "some, more, none", four.percents(_bistable),
        lambda v: 0 == v[2] < v[0] < v[1],
    )  # fmt: skip
    findings.trend(
        "4: % stable without y", "none", four.percents(_stable_without_y),
        lambda v: not any(v),
        "At C = 2 predator y is lost where EAy is small and EAz lies between about 0.6 and 0.8.",
    )  # fmt: skip


@item("ramos-fig-5", "Both predators induce the defence against one")
def sub_model_5(findings: Findings) -> None:
    attack, handling = _begin(findings, "5a", "5b")
    ours, fixed = attack.percents(_stable), _SubModel("1a").percents(_stable)
    alike = bool(np.allclose(ours, fixed, atol=5))
    findings.claim("5a: % stable", "much as 1a", f"{listed(ours)} against {listed(fixed)}", alike)
    findings.trend("5a: % stable without y", "some", attack.percents(_stable_without_y), all)
    tops = handling.tops(_no_coexistence)
    findings.trend("5b: y can be lost up to EHz", "low values only", tops, lambda v: max(v) < 7)
