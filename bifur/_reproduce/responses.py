"""Kovach-Orr (2014), chapter 4: attack rates and handling times that depend on prey density."""

import math
from collections.abc import Callable

import numpy as np
import sympy as sp

import bifur
from bifur._reproduce.findings import Findings, Reason, item
from bifur._reproduce.planes import compare_verdict, show_panels
from bifur._views import published as view
from bifur.models._catalogue import responses as formulas

_VERDICTS = {
    "f2": "weak", "f3": "weak", "f4": "strong", "f5a": "strong", "f5b": "strong", "f6": "strong",
    "f7": "weak",
}  # fmt: skip
_SHAPES = {
    "f2": "saturating", "f3": "saturating", "f4": "unbounded", "f5a": "sigmoid, saturating",
    "f5b": "sigmoid, saturating", "f6": "sigmoid, unbounded", "f7": "humped",
}  # fmt: skip
#: Table C1 is fitted from 0 to 90, at a spacing that the thesis does not state.
_SPACINGS = (np.linspace(0.09, 90, 200), np.geomspace(0.01, 90, 200), np.geomspace(0.01, 90, 20))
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
    return bifur.load(f"response-{key}", values)


def _curve(key: str, part: str = "expression") -> Callable[[np.ndarray], np.ndarray]:
    """A response, or its attack rate or handling time, with the published parameters."""
    response = formulas.responses()[key]
    values = {sp.Symbol(name): value for name, value in response.values.items()}
    function = sp.lambdify(formulas.x, getattr(response, part).subs(values))
    return lambda density: np.broadcast_to(function(density), np.shape(density))


@item("thesis-fig-4.1", "Six responses that imitate type 2")
def imitations(findings: Findings) -> None:
    type_2 = _curve("f2")
    # The thesis states these exactly.
    findings.number("f2 at x = 90", "9.000000", float(type_2(np.array(90.0))))
    findings.number("f2 as x → ∞", "10.000000", float(type_2(np.array(1e15))))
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
    for key, published in {"f3": "falls", "f4": "falls", "f5b": "falls", "f7": "rises"}.items():
        pair = [float(thresholds["f2"]), float(thresholds[key])]
        findings.trend(f"least destabilising K, from f2 to {key}", published, pair)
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
    findings.trend("breadths of f4 and f4b at K = 500", "the same", breadths)
    # Appendix 4.A: every saturating response is weakly stable at high mortality.
    compare_verdict(findings, "f4b", "weak", _model("f4b"))
    show_panels(findings, found, 2)


@item("thesis-table-4.c1", "Parameters at which each response imitates type 2")
def imitating_parameters(findings: Findings) -> None:
    keys = [*_SHAPES][1:]
    readings = [bifur.fit(None, keys, curve="f2", density=each) for each in _SPACINGS]
    for key in keys:
        for name in readings[0][key].parameters:
            findings.bracket(
                f"{key}: {name}",
                f"{_model(key).parameters[name]:.5f}",
                [fits[key].parameters[name] for fits in readings],
                "The thesis does not say how the fitted densities were spaced. The range is of 200 "
                "evenly spaced ones, and of 200 and 20 evenly spaced in logarithm from 0.01.",
            )


@item("thesis-table-4.c2", "The limit of breadth under f5b")
def sigmoid_limits(findings: Findings) -> None:
    for k, (c, *row) in enumerate(_TABLE_C2):
        above = _TABLE_C2[k // 2]
        misprint = Reason(
            "A misprint: the a = 1 column holds the first three rows of the true table, read "
            "across both columns.",
            float(above[2]) if k % 2 else _sigmoid_limit(1, above[0]),
        )
        findings.number(f"a = 1, c = {c}", row[0], _sigmoid_limit(1, c), reason=misprint)
        findings.number(f"a = 2, c = {c}", row[1], _sigmoid_limit(2, c))


def _sigmoid_limit(a: float, c: float) -> float:
    return bifur.classify(_model("f5b", a=a, c=c)).breadth_limit or 0


@item("thesis-table-4.c3", "The bands of stability under f6 at K = 1,000,000")
def two_bands(findings: Findings) -> None:
    for c, lowers, totals in _TABLE_C3:
        for alpha, (lower, total) in enumerate(zip(lowers, totals, strict=True), 1):
            model, label = _model("f6", alpha=alpha, c=c, K=1e6), f"alpha = {alpha}, c = {c}"
            widths = [high - low for low, high in bifur.branch(model, m=(0, 30 / c)).bands]
            findings.number(f"{label}: lower band", lower, widths[0])
            limit_added = Reason(
                "The printed total is the printed lower band plus the upper band's limit as "
                "K → ∞. At K = 1,000,000 the upper band is still wider than its limit.",
                float(lower) + bifur.classify(model).bands[-1].breadth,
            )
            findings.number(f"{label}: total", total, sum(widths), reason=limit_added)
