"""The cycles of Ramos-Jiliberto et al. (2008) and van Velzen et al. (2018), by continuation."""

import numpy as np
import shapely

import bifur
from bifur._reproduce.findings import PRINTED_LINE, Findings, Reason, item, listed
from bifur._reproduce.planes import percent, show_panels
from bifur._reproduce.two_predators import Y_LOST, y_is_lost
from bifur._views import published as view

_COSTS = (1, 1.5, 2)
#: Two series that agree to this share are one, to the accuracy of a cycle.
_ALIKE = 1e-5


@item("ramos-fig-3-thresholds", "Where y dies out, on the cycle and on the unstable equilibrium")
def thresholds(findings: Findings) -> None:
    boundaries = {}
    for key, cost in [("1a", 1), ("2a", 1), ("2b", 1), ("3", 1), *(("4", C) for C in _COSTS)]:
        boundary = bifur.invasion_boundary(f"two-predators-{key}", "y", C=cost)
        published = "never" if key in ("3", "4") else "somewhere"
        reason = None
        if cost == 1.5:
            reason = Reason(
                "The paper follows equilibria, and y can invade every stable one. But round "
                "EAy = 0.01 and EAz = 0.66 it cannot invade the cycle of x and z. A simulation "
                "there confirms it.",
                "never",
                all(curve.period is not None for curve in boundary.curves)
                and y_is_lost(cost, 0.01, 0.66),
            )
        elif cost == 2:
            reason = Reason(Y_LOST, "never", y_is_lost())
        found = "somewhere" if boundary.curves else "never"
        quantity = f"sub-model {key}, C = {cost}: y cannot invade"
        findings.claim(quantity, published, found, reason)
        if boundary.curves:
            boundaries[f"{key}, C = {cost}"] = boundary
    model = bifur.load("two-predators-2a")
    points = [p for p in bifur.branch(model, EAy=(0, 1), cycles=True).points if p.invader == ("y",)]
    steady, cycling = (
        [
            p.parameters["EAy"]
            for p in points
            if p.state["z"] > 0 and (p.period is not None) == cycles
        ]
        for cycles in (False, True)
    )
    findings.note(
        "The paper follows equilibria, so its extinction line presumably runs on through the "
        f"unstable ones. In sub-model 2a at EAz = 1 that gives EAy = {listed(steady, 7)}; on the "
        f"cycle that x and z really follow it is {listed(cycling, 7)}."
    )
    findings.figure(view.extinction_lines, boundaries)


def _two_points_and_a_cycle(region: "bifur.Region") -> bool:
    return len(region.stable_states) == 2 and bool(region.stable_cycles)


def _a_point_and_a_cycle(region: "bifur.Region") -> bool:
    return len(region.stable_states) == 1 and bool(region.stable_cycles)


def _width(region: "bifur.Region", diagram: "bifur.Diagram") -> float:
    """The mean width of a strip, as a share of the window."""
    spans = np.ptp(list(diagram.window.values()), axis=1)
    return float(2 * region.share / shapely.LinearRing(region.polygon[0] / spans).length)


@item("ramos-fig-4-cycles", "Zones with two and three attractors in sub-model 3")
def attractors(findings: Findings) -> None:
    window = {} if findings.full else {"EAy": (0.4, 0.7), "EHz": (3.5, 4.5)}
    diagrams = {
        f"3, C = {cost}": bifur.diagram("two-predators-3", window, C=cost, cycles=True)
        for cost in (_COSTS if findings.full else _COSTS[:2])
    }
    show_panels(findings, diagrams, len(diagrams))
    free, *costly = (percent(diagram, _two_points_and_a_cycle) for diagram in diagrams.values())
    findings.trend("% with two points and a cycle, without cost", "some", [free])
    two = percent(diagrams["3, C = 1"], _a_point_and_a_cycle)
    with_costs = "% with two points and a cycle, at C = 1.5 and 2"
    smaller = "% with three attractors, then with two, without cost"
    if not findings.full:
        why = "This is only the part of the plane round the three-attractor zone; use --full."
        findings.undecided(with_costs, "none", listed(costly), why)
        findings.undecided(smaller, "rises", listed([free, two]), why)
        return
    widest = [
        max((_width(r, diagram) for r in diagram.regions if _two_points_and_a_cycle(r)), default=0)
        for diagram in diagrams.values()
    ]
    sliver = Reason(
        f"What is left of the zone is {max(widest[1:]):.0e} of the window wide, which a printed "
        f"line would hide. Without cost it is {widest[0]:.0e} wide.",
        "none",
        max(widest[1:]) < PRINTED_LINE,
    )
    findings.trend(with_costs, "none", costly, sliver)
    findings.trend(smaller, "rises", [free, two])


def _cycle_beside_one_equilibrium(diagram: "bifur.Diagram") -> Reason:
    """Tested by long runs, from beside the stable equilibrium and from afar."""
    model = diagram.model.with_parameters(EAy=0.31, EAz=0.75)
    starts = [
        {name: factor * value for name, value in each.state.items()}
        for each in bifur.equilibria(model)
        if each.stable
        for factor in (1.001, 5)
    ]
    runs = bifur.sweep(model, cases=starts, protocol=bifur.Protocol(100_000))
    return Reason(
        "Only one equilibrium is stable anywhere, which is all that following equilibria shows. "
        "But round EAy = 0.31 and EAz = 0.75 a cycle attracts too. Simulations there confirm it.",
        "none",
        all(len(region.stable_states) < 2 for region in diagram.regions)
        and runs["steady"].values.tolist() == [1, 0]
        and bool(runs["persistent"].all()),
    )


@item("ramos-fig-4-attractors", "Zones with several attractors in sub-models 2b and 4")
def further_attractors(findings: Findings) -> None:
    diagrams = {}
    for key, cost, words, test, published in [
        ("2b", 2, "two points and a cycle", _two_points_and_a_cycle, "some"),
        ("4", 1, "two points and a cycle", _two_points_and_a_cycle, "some"),
        ("4", 1.5, "two points and a cycle", _two_points_and_a_cycle, "none"),
        ("4", 2, "a point and a cycle", _a_point_and_a_cycle, "none"),
    ]:
        title = f"{key}, C = {cost}"
        diagrams[title] = bifur.diagram(f"two-predators-{key}", C=cost, cycles=findings.full)
        if findings.full:
            reason = _cycle_beside_one_equilibrium(diagrams[title]) if title == "4, C = 2" else None
            share = percent(diagrams[title], test)
            findings.trend(f"{title}: % with {words}", published, [share], reason)
        else:
            findings.undecided(f"{title}: % with {words}", published, "", "--full adds the cycles.")
    show_panels(findings, diagrams, 2)


def _kind_of_synchrony(orbit: "bifur.Orbit") -> str:
    first, second = orbit.states["P1"], orbit.states["P2"]
    if np.allclose(first, second, rtol=_ALIKE):
        return "synchronous"
    alike = np.isclose(orbit.maximum["P1"], orbit.maximum["P2"], rtol=_ALIKE)
    return "symmetric anti-phase" if alike else "asymmetric"


@item("velzen-fig-4-boundaries", "The borders of regions I–III as bifurcations of cycles")
def boundaries(findings: Findings) -> None:
    diagram = bifur.branch("exchange-diffusive", chi_max=(0.001, 1), cycles=True)
    for region, chi_max, published in [
        ("I", 0.005, "symmetric anti-phase"),
        ("II", 0.05, "asymmetric"),
        ("III", 0.5, "synchronous"),
    ]:
        kinds = {_kind_of_synchrony(each) for each in diagram.cycles_at(chi_max) if each.stable}
        findings.claim(
            f"region {region}, chi_max = {chi_max}: stable cycles",
            published,
            ", ".join(sorted(kinds)),
        )
    changes = {
        value
        for branch in diagram.cycles
        for value, flanks in zip(
            branch.values[1:-1], branch.stable[:-2] & branch.stable[2:], strict=True
        )
        if not flanks and value in branch.values[branch.stable]
    }
    pitchforks = [
        point.parameters["chi_max"]
        for point in diagram.points
        if point.kind == "cycle-branch" and point.parameters["chi_max"] in changes
    ]
    findings.count("borders between the regions", 2, len(pitchforks))
    findings.note(f"The borders are pitchforks of cycles, at chi_max = {listed(pitchforks, 7)}.")
    findings.figure(diagram.plot, ["P1", "C1", "period"])
