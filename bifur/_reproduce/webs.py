"""Kovach-Orr (2014), chapter 2: the diagrams of webs with genetic or plastic variation."""

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, Reason, item
from bifur._reproduce.planes import compare_verdict, percent, show_panels

_PLASTIC = (6, 8, 10)
#: The thesis's diagrams end here.
_LAST_K = 50
#: A trial of an equilibrium starts this factor away from it.
_NUDGE = 1.001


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
    findings.trend("genetic: % of the plane with both plants stable", "some", [both])
    findings.note(
        "The caption gives no parameters. The genetic web has mu = 0.3 here, since at mu = beta "
        "the defended plant never persists. The first panel is chapter 3's undefended model."
    )
    show_panels(findings, found, 3)


@item("thesis-fig-2.4", "Diagrams and verdicts of the ten webs")
def ten_webs(findings: Findings) -> None:
    found = {n: bifur.diagram(f"web-{n}") for n in range(1, 11)}
    reasons = {8: _band_closes_later(found[8])}
    results = {
        n: compare_verdict(
            findings, f"web {n}", "strong" if n in _PLASTIC else "weak", d.model, reasons.get(n)
        )
        for n, d in found.items()
    }
    band = max(results[6].bands, key=lambda each: each.breadth)
    findings.number("web 6: lower edge as K → ∞", "0.345", band.lower)
    findings.number("web 6: upper edge as K → ∞", "0.365", band.upper)
    for n in (1, 8):
        window_end = Reason(
            "The printed value is that of the transcritical curve at K = 50, where the thesis's "
            "diagrams end. The curve goes on rising.",
            _carnivore_threshold(found[n].model, _LAST_K),
        )
        limit = _carnivore_threshold(found[n].model, 1e7)
        findings.number(f"web {n}: transcritical m as K → ∞", "0.533", limit, reason=window_end)
    bands = bifur.branch(found[8].model, m=(0, 0.8), K=1e5).bands
    findings.number("web 8: lower edge as K → ∞", "0.305", bands[0][0] if bands else None)
    breadths = [found[n].breadth(K=10) for n in (1, 5, 7, 9)]
    findings.trend("webs 1, 5, 7, 9: breadth at K = 10", "the same", breadths)
    tops = [_carnivore_threshold(found[n].model, _LAST_K) for n in (1, 2, 3, 4)]
    findings.trend("webs 1–4: transcritical m at K = 50", "highest in the first", tops)
    show_panels(findings, {f"web {n}": diagram for n, diagram in found.items()}, 4)


def _band_closes_later(diagram: "bifur.Diagram") -> Reason:
    """Tested by simulation from beside every coexistence equilibrium."""

    def steady(K: float) -> int:
        cases = [
            {"K": K, "m": m} | {name: _NUDGE * value for name, value in each.state.items()}
            for m in np.linspace(0.31, 0.53, 12)
            for each in bifur.equilibria(diagram.model, K=K, m=m)
            if each.coexistence
        ]
        protocol = bifur.Protocol.rescue(rescue_start=False)
        return int(bifur.sweep(diagram.model, cases=cases, protocol=protocol)["steady"].sum())

    return Reason(
        "Web 8's band is still open at K = 50, where the thesis's diagrams end, but it closes as "
        "K grows. Simulations across the published band find steady states at K = 50, and none "
        "at K = 200.",
        "strong",
        diagram.breadth(K=_LAST_K) > 0 and steady(_LAST_K) > 0 == steady(200),
    )


def _carnivore_threshold(model: "bifur.Model", K: float) -> float:
    points = bifur.branch(model, m=(0, 0.8), K=K).points
    return max(point.parameters["m"] for point in points if point.invader == ("C",))


@item("thesis-fig-2.5", "A second band of stability in web 7")
def second_band(findings: Findings) -> None:
    found = {f"mu = {mu}": bifur.diagram("web-7", mu=mu) for mu in (0.5, 0.15)}
    costly, cheap = (diagram.section(K=10).bands for diagram in found.values())
    findings.count("mu = 0.5: bands at K = 10", 1, len(costly))
    species = [
        found["mu = 0.15"].regime_at(K=10, m=float(np.mean(band))).stable_states[0]
        for band in cheap
    ]
    sliver = Reason(
        "The two published bands are those that hold the undefended herbivore. Below them lies a "
        "thin third, in which the defended one has replaced it.",
        sum("Hu" in each for each in species),
    )
    findings.count("mu = 0.15: bands at K = 10", 2, len(cheap), sliver)
    for edge, pair in zip(("lower", "upper"), zip(costly[-1], cheap[-1], strict=True), strict=True):
        findings.trend(f"{edge} edge of the top band, mu = 0.5 and 0.15", "the same", pair)
    findings.claim("mu = 0.15: species in the next band", "Pu, Hu, Hd, C", ", ".join(species[-2]))
    findings.bracket(
        "% of (beta, mu) with that band, at K = 10 and 20",
        "14",
        [_percent_with_second_band(K) for K in (10, 20)],
        "The thesis does not say at which K it counted the band, and the share depends on K.",
    )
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
