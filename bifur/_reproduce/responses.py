"""Kovach-Orr (2014), chapter 4: attack rates and handling times that depend on prey density."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

import bifur
from bifur._reproduce.findings import Findings, item, listed
from bifur._reproduce.planes import compare_verdict, show_panels
from bifur._views import published as view
from bifur.models._catalogue import responses as formulas

#: Breadths that agree to this share could not be told apart in any figure.
_ALIKE = 1e-6
#: The tolerance of a value that the thesis states exactly.
_EXACT = 1e-9
_VERDICTS = {
    "f2": "weak", "f3": "weak", "f4": "strong", "f5a": "strong", "f5b": "strong", "f6": "strong",
    "f7": "weak",
}  # fmt: skip
_SHAPES = {
    "f2": "saturating", "f3": "saturating", "f4": "unbounded", "f5a": "sigmoid, saturating",
    "f5b": "sigmoid, saturating", "f6": "sigmoid, unbounded", "f7": "humped",
}  # fmt: skip
#: c, then the limit of breadth for a = 1 and a = 2.
_TABLE_C2 = [
    (0.13, "0.373", "0.555"), (0.1, "0.555", "1.72"), (0.05, "1.115", "4.09"),
    (0.01, "1.720", "9.73"), (0.005, "2.436", "11.96"), (0.001, "4.090", "16.47"),
]  # fmt: skip
#: c, then the lower band and the total, each for alpha = 1 and alpha = 2.
_TABLE_C3 = [
    (0.1, ("17.61", "15.79"), ("24.55", "22.72")), (0.5, ("2.70", "2.37"), ("4.09", "3.76")),
    (1, ("1.19", "1.03"), ("1.88", "1.72")), (2, ("0.51", "0.45"), ("0.86", "0.79")),
    (10, ("0.08", "0.07"), ("0.15", "0.14")), (100, ("0.0058", "0.0055"), ("0.0127", "0.0125")),
]  # fmt: skip


def _model(key: str, **values: float) -> "bifur.Model":
    return bifur.load(f"response-{key}", **values)


def _curve(key: str, part: str = "expression") -> Callable[[np.ndarray], np.ndarray]:
    """A response, or its attack rate or handling time, with the published parameters."""
    response = formulas.responses()[key]
    values = {sp.Symbol(name): value for name, value in response.values.items()}
    function = sp.lambdify(formulas.x, getattr(response, part).subs(values))
    return lambda density: np.broadcast_to(function(density), np.shape(density))


@item("thesis-fig-4.1", "Six responses that imitate type 2")
def imitations(findings: Findings) -> None:
    type_2 = _curve("f2")
    findings.number("f2 at x = 90", "9", float(type_2(np.array(90.0))), within=_EXACT)
    findings.number("f2 as x → ∞", "10", float(type_2(np.array(1e15))), within=_EXACT)
    density = np.linspace(0, 90, 300)
    curves = {key: _curve(key)(density) for key in _SHAPES}
    findings.figure(
        view.lines, None, density, curves, xlabel="prey density, x", ylabel="consumption, f(x)"
    )


@item("thesis-fig-4.2", "The responses, their attack rates and their handling times")
def shapes(findings: Findings) -> None:
    for key, published in _SHAPES.items():
        findings.claim(f"{key}: shape", published, _shape(key))
    density = np.linspace(0, 30, 300)
    parts = {"consumption": "expression", "attack rate": "attack", "handling time": "handling"}
    values = {
        title: {k: _curve(k, part)(density) for k in _SHAPES} for title, part in parts.items()
    }
    findings.figure(view.response_parts, density, values)


def _shape(key: str) -> str:
    """Read off a wide grid: sigmoid if the risk to each prey rises anywhere."""
    density = np.geomspace(1e-3, 1e100, 4000)
    eaten = _curve(key)(density)
    if eaten[-1] < 0.99 * eaten.max():
        return "humped"
    sigmoid = (np.diff(eaten / density) > 0).any()
    return "sigmoid, " * bool(sigmoid) + (
        "unbounded" if eaten[-1] > 1.01 * eaten[len(eaten) // 2] else "saturating"
    )


@item("thesis-fig-4.5", "Diagrams and verdicts of the seven responses")
def diagrams(findings: Findings) -> None:
    results = {key: compare_verdict(findings, key, v, _model(key)) for key, v in _VERDICTS.items()}
    c4, c6 = (_model(key).parameters["c"] for key in ("f4", "f6"))
    for label, formula, computed in [
        ("f4: limit of breadth, ln 2/c", math.log(2) / c4, results["f4"].breadth_limit),
        (
            "f5a: limit, 1/(2 Th)",
            0.5 / _model("f5a").parameters["Th"],
            results["f5a"].breadth_limit,
        ),
        ("f6: limit of the upper band, ln 2/c", math.log(2) / c6, results["f6"].bands[-1].breadth),
    ]:
        findings.number(label, f"{formula:.5f}", computed)
    thresholds = {k: np.array(each.smallest_destabilising, float) for k, each in results.items()}
    for key, published in {"f3": "lower", "f4": "lower", "f5b": "lower", "f7": "higher"}.items():
        least, usual = float(thresholds[key]), float(thresholds["f2"])
        holds = least < usual if published == "lower" else least > usual
        text = f"{least:.4g} against {usual:.4g}"
        findings.claim(f"{key}: least destabilising K", f"{published} than f2's", text, holds)
    found = {
        f"{key}, K to {top}": bifur.diagram(_model(key), K=(0, top), m=(0, 14))
        for key in _VERDICTS
        for top in (100, 500)
    }
    show_panels(findings, found, 4)


@item("thesis-fig-4.6", "A response that saturates far beyond any real density")
def remote_saturation(findings: Findings) -> None:
    found = {key: bifur.diagram(_model(key), K=(0, 500), m=(0, 14)) for key in ("f4", "f4b")}
    breadths = [diagram.breadth(K=500) for diagram in found.values()]
    alike = math.isclose(breadths[0], breadths[1], rel_tol=_ALIKE)
    findings.claim("breadths of f4 and f4b at K = 500", "alike", listed(breadths, 8), alike)
    # Appendix 4.A: every saturating response is weakly stable at high mortality.
    compare_verdict(findings, "f4b", "weak", _model("f4b"))
    show_panels(findings, found, 2)


@item("thesis-table-4.c1", "Parameters at which each response imitates type 2")
def imitating_parameters(findings: Findings) -> None:
    fits = bifur.fit(curve="f2")
    for key in [*_SHAPES][1:]:
        for name, value in fits[key].parameters.items():
            published = _model(key).parameters[name]
            findings.number(f"{key}: {name}", f"{published:.5f}", value, within=0.015 * published)
    findings.note(
        "Agreement here means within 1.5%. The thesis gives the range of densities, 0 to 90, but "
        "not their spacing; these fits use 200 log-spaced ones from 0.01. Even spacing fits badly."
    )


@item("thesis-table-4.c2", "The limit of breadth under f5b")
def sigmoid_limits(findings: Findings) -> None:
    misprint = (
        "Misprint: from its second row on, the a = 1 column alternates between the two columns' "
        "values for c = 0.13, 0.1 and 0.05."
    )
    for c, *row in _TABLE_C2:
        for a, published in enumerate(row, 1):
            limit = bifur.classify(_model("f5b", a=a, c=c)).breadth_limit
            reason = misprint if a == 1 and c != 0.13 else ""
            findings.number(f"a = {a}, c = {c}", published, limit, reason=reason)


@item("thesis-table-4.c3", "The bands of stability under f6 at K = 1,000,000")
def two_bands(findings: Findings) -> None:
    slip = (
        "The printed lower band is 0.2% too narrow, and the total with it. The cause is not known."
    )
    for c, lowers, totals in _TABLE_C3:
        for alpha, (lower, total) in enumerate(zip(lowers, totals, strict=True), 1):
            model = _model("f6", alpha=alpha, c=c, K=1e6)
            low, high = bifur.branch(model, m=(0, 30 / c)).bands[0]
            upper = bifur.classify(model).bands[-1].breadth
            label, reason = f"alpha = {alpha}, c = {c}", slip if (alpha, c) == (2, 0.1) else ""
            findings.number(f"{label}: lower band", lower, high - low, reason=reason)
            findings.number(f"{label}: total", total, high - low + upper, reason=reason)
    findings.note(
        "The printed totals add the upper band's limit as K → ∞, and so do these. At K = 1,000,000 "
        "that band is still 5% wider."
    )
