"""Kovach-Orr (2014), chapter 3: three kinds of inducible defence."""

import bifur
from bifur._reproduce.findings import PRINTED_LINE, Findings, Reason, item, listed
from bifur._reproduce.planes import compare_verdict, show_panels

MODELS = {
    "undefended": "rosenzweig-macarthur",
    "pre-encounter": "inducible-pre-encounter",
    "post-encounter": "inducible-post-encounter",
    "post-consumption": "inducible-post-consumption",
}
_TABLE_1 = {
    "undefended": ("2.893", "weak"),
    "pre-encounter": ("6.188", "weak"),
    "post-encounter": ("1.431", "strong"),
    "post-consumption": ("2.976", "strong"),
}
_TABLE_2 = {
    ("undefended", "pre-encounter"): None,
    ("undefended", "post-encounter"): ("4.99", "0.192"),
    ("undefended", "post-consumption"): None,
    ("pre-encounter", "post-encounter"): ("14.19", "0.283"),
    ("pre-encounter", "post-consumption"): ("10.86", "0.197"),
    ("post-encounter", "post-consumption"): None,
}
#: Stands for m → 0. At m = 0 itself there is no coexistence equilibrium.
_TINY_MORTALITY = 1e-5


def _diagrams() -> dict[str, "bifur.Diagram"]:
    return {label: bifur.diagram(name) for label, name in MODELS.items()}


@item("thesis-fig-3.1", "Diagrams without defence and with three inducible defences")
def diagrams(findings: Findings) -> None:
    found = _diagrams()
    sections = {label: diagram.section(K=20).points for label, diagram in found.items()}
    edges = [p.parameters["m"] for points in sections.values() for p in points if p.invader]
    findings.count("curves of predator extinction at K = 20", 4, len(edges))
    findings.trend("m on those curves", "the same", edges)
    for label, points in sections.items():
        kinds = ", ".join(p.criticality for p in points if p.criticality)
        findings.claim(f"{label}: Hopf point at K = 20", "supercritical", kinds)
    for label in ("post-encounter", "post-consumption"):
        model = found[label].model
        values = model.parameters
        gap = values["e1"] / values["h1"] - values["e2"] / values["h2"]
        limit = bifur.classify(model).breadth_limit or 0
        findings.trend(
            f"{label}: e1/h1 − e2/h2, and the limit of breadth", "the same", [gap, limit]
        )
    show_panels(findings, found, 2)


@item("thesis-table-3.1", "The least destabilising K, and the verdicts")
def thresholds(findings: Findings) -> None:
    for label, diagram in _diagrams().items():
        threshold, verdict = _TABLE_1[label]
        findings.number(f"{label}: Hopf K as m → 0", threshold, diagram.smallest_destabilising)
        compare_verdict(findings, label, verdict, diagram.model)
    compare_verdict(findings, "a2 = 0", "complete", bifur.load(MODELS["pre-encounter"], a2=0))
    findings.note("The chapter omits i, g and b. These results use i = 1 and chapter 2's g and b.")


@item("thesis-table-3.2", "Where the Hopf curves cross")
def crossings(findings: Findings) -> None:
    found = _diagrams()
    for (first, second), published in _TABLE_2.items():
        label, places = f"{first} × {second}", found[first].crossings(found[second])
        if published is None or len(places) != 1:
            findings.count(f"{label}: crossings", 1 if published else 0, len(places))
            continue
        for name, value in zip(("K", "m"), published, strict=True):
            findings.number(f"{label}: {name}", value, places[0][name])
    findings.figure(bifur.plot_diagrams, found, overlay=True)


@item("thesis-fig-3.2", "Perfect defences")
def perfect_defences(findings: Findings) -> None:
    hidden = bifur.load(MODELS["pre-encounter"], a2=0)
    unmanageable = bifur.load(MODELS["post-encounter"], h2=1e6)
    worthless = bifur.load(MODELS["post-consumption"], e2=0)
    compare_verdict(findings, "a2 = 0", "complete", hidden)
    densities = [_predators(unmanageable.with_parameters(h2=h2, K=10)) for h2 in (1e3, 1e6, 1e9)]
    findings.trend("predators at h2 = 1e3, 1e6, 1e9", "falls", densities)
    sliver = bifur.branch(worthless, m=(0, 0.8), K=10).bands[0][0]
    stable = [
        any(each.coexistence and each.stable for each in bifur.equilibria(worthless, K=10, m=m))
        for m in (sliver / 2, sliver * 2)
    ]
    reason = Reason(
        f"Coexistence is unstable only in a sliver, below m = {sliver:.3g} at K = 10, which is too "
        "thin to see in a figure. The eigenvalues on its two sides confirm it.",
        "complete",
        stable == [False, True] and sliver < 0.8 * PRINTED_LINE,
    )
    compare_verdict(findings, "e2 = 0", "complete", worthless, reason)
    findings.note(
        "For every finite h2 a stable equilibrium remains, so the panel for h2 → ∞ is not empty. "
        "It is the predator's density (here at K = 10, m = 0.2) that tends to zero."
    )
    models = {"a2 = 0": hidden, "h2 = 1e6": unmanageable, "e2 = 0": worthless}
    show_panels(findings, {label: bifur.diagram(model) for label, model in models.items()}, 3)


def _predators(model: "bifur.Model") -> float:
    return max(each.state["y"] for each in bifur.equilibria(model))


@item("thesis-fig-3.b", "The strength of a defence, against the least destabilising K")
def effectiveness(findings: Findings) -> None:
    traits = {
        "pre-encounter": ("a2", (0.77, 0.4, 0.15), 20, "rises"),
        "post-encounter": ("h2", (0.5, 1.5, 5), 5, "falls"),
        "post-consumption": ("e2", (0.36, 0.1, 0.001), 5, "rises"),
    }
    found = {}
    for label, (trait, values, top, published) in traits.items():
        model = bifur.load(MODELS[label], m=_TINY_MORTALITY)
        found[label] = bifur.diagram(
            model, {"K": (0.1, top), trait: (min(values), max(values))}, log=""
        )
        hopf = [found[label].section(**{trait: value}).bands[0][1] for value in values]
        findings.trend(f"Hopf K at {trait} = {listed(values)}", published, hopf)
    findings.note(f"m = {_TINY_MORTALITY:g} stands for the limit m → 0.")
    show_panels(findings, found, 3)
