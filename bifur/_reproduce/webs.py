"""Kovach-Orr (2014), chapter 2: the diagrams of webs with genetic or plastic variation."""

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, item, listed
from bifur._reproduce.planes import compare_verdict, percent, show_panels

#: Breadths that no figure could tell apart, and edges that are one to the accuracy of a point.
_SAME_BREADTH, _SAME_EDGE = 1e-4, 1e-8
_PLASTIC = (6, 8, 10)
_WEB_8 = (
    "With the printed equations a further Hopf curve cuts into web 8's band from K = 23, and "
    "the band closes as K grows."
)
_WINDOW_END = (
    "The printed value is that of the transcritical curve at K = 50, where the thesis's diagrams "
    "end. The curve goes on rising."
)


@item("thesis-fig-2.3", "Weak and strong stabilisation in webs of two levels")
def bitrophic(findings: Findings) -> None:
    models = {
        "no variation": ("weak", bifur.load("rosenzweig-macarthur")),
        "genetic": ("weak", bifur.load("bitrophic-genetic", mu=0.3)),
        "plastic": ("strong", bifur.load("bitrophic-plastic")),
    }
    found = {}
    for label, (verdict, model) in models.items():
        compare_verdict(findings, label, verdict, model)
        found[label] = bifur.diagram(model)
    both = percent(found["genetic"], lambda r: ("Pu", "Pd", "Hu") in r.stable_states)
    findings.claim(
        "genetic: both plants stable", "somewhere", f"{both:.2g}% of the plane", both > 0
    )
    findings.note(
        "The caption gives no parameters. The genetic web has mu = 0.3 here, since at mu = beta "
        "the defended plant never persists. The first panel is chapter 3's undefended model."
    )
    show_panels(findings, found, 3)


@item("thesis-fig-2.4", "Diagrams and verdicts of the ten webs")
def ten_webs(findings: Findings) -> None:
    found = {n: bifur.diagram(f"web-{n}") for n in range(1, 11)}
    results = {
        n: compare_verdict(
            findings, f"web {n}", "strong" if n in _PLASTIC else "weak", d.model, _WEB_8 * (n == 8)
        )
        for n, d in found.items()
    }
    band = max(results[6].bands, key=lambda each: each.breadth)
    findings.number("web 6: lower edge as K → ∞", "0.345", band.lower)
    findings.number("web 6: upper edge as K → ∞", "0.365", band.upper)
    for n in (1, 8):
        invasion = _carnivore_threshold(found[n].model, 1e7)
        findings.number(f"web {n}: transcritical m as K → ∞", "0.533", invasion, reason=_WINDOW_END)
    findings.number(
        "webs 1 and 8: the same at K = 50", "0.533", _carnivore_threshold(found[8].model, 50)
    )
    plain = found[1].breadth(K=10)
    for n in (5, 7, 9):
        breadth = found[n].breadth(K=10)
        computed = f"{breadth:.5f} against {plain:.5f}"
        findings.claim(
            f"web {n}: breadth at K = 10",
            "as web 1",
            computed,
            abs(breadth - plain) < _SAME_BREADTH,
        )
    tops = [_carnivore_threshold(found[n].model, 50) for n in (1, 2, 3, 4)]
    lowered = max(tops[1:]) < tops[0]
    findings.claim("webs 1–4: transcritical m at K = 50", "highest in web 1", listed(tops), lowered)
    show_panels(findings, {f"web {n}": diagram for n, diagram in found.items()}, 4)


def _carnivore_threshold(model: "bifur.Model", K: float) -> float:
    points = bifur.branch(model, m=(0, 0.8), K=K).points
    return max(point.parameters["m"] for point in points if point.invader == ("C",))


@item("thesis-fig-2.5", "A second band of stability in web 7")
def second_band(findings: Findings) -> None:
    found = {f"mu = {mu}": bifur.diagram("web-7", mu=mu) for mu in (0.5, 0.15)}
    costly, cheap = (diagram.section(K=10).bands for diagram in found.values())
    findings.number("mu = 0.5: bands at K = 10", "1", len(costly), within=0)
    sliver = (
        "Below the two published bands lies a third, 0.008 wide, in which the defended herbivore "
        "has replaced the undefended one."
    )
    findings.number("mu = 0.15: bands at K = 10", "2", len(cheap), within=0, reason=sliver)
    same = np.allclose(costly[-1], cheap[-1], rtol=_SAME_EDGE)
    findings.claim("mu = 0.15: upper band at K = 10", "as at mu = 0.5", listed(cheap[-1], 6), same)
    middle = found["mu = 0.15"].regime_at(K=10, m=float(np.mean(cheap[-2])))
    findings.claim(
        "mu = 0.15: species in the next band", "Pu, Hu, Hd, C", ", ".join(middle.stable_states[0])
    )
    unstated = (
        "The thesis does not say at which K, or from what width, it counted the band. The share "
        "is much the same at K = 5, and falls to 11% at K = 20."
    )
    share = _percent_with_second_band(K=10)
    findings.number("% of (beta, mu) with that band at K = 10", "14", share, reason=unstated)
    show_panels(findings, found, 2)


def _percent_with_second_band(K: float) -> float:
    """Over the thesis's 16 × 16 grid of benefits and costs."""
    grid = np.arange(16) / 16
    # A defence that costs at least what it saves is never favoured.
    pairs = [(beta, mu) for beta in grid for mu in grid if mu < beta]
    count = 0
    for beta, mu in pairs:
        line = bifur.branch("web-7", m=(0.025, 0.725), K=K, beta=beta, mu=mu)
        both = any({"Hu", "Hd"} <= {*each.species} and each.stable.any() for each in line.branches)
        count += both and len(line.bands) > 1
    return 100 * count / grid.size**2
