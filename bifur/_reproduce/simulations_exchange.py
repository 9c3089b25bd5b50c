"""Time series and bifurcation plots of van Velzen et al. (2018)."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, Item, Reason, item
from bifur._views import published as view

_ANTI_PHASE, _ASYMMETRIC, _SYNCHRONOUS = "symmetric", "asymmetric", "synchronous"
_CHAOTIC, _QUASI_PERIODIC = "chaotic", "quasi-periodic"
_IRREGULAR = "irregular"
_COMPLEX, _TAKING_TURNS = "complex cycle", "nearly synchronous"
#: Well above the error of an exponent estimated over 10,000 days.
_CHAOTIC_EXPONENT = 1e-3
#: A second run is this many times as long. A zero exponent's error shrinks in proportion.
_LONGER = 10
#: A smaller range is rest. Grids are run more loosely than single examples, to save time.
_STEADY_RANGE, _MAP_TOLERANCE, _EXAMPLE_TOLERANCE = 1e-6, 1e-6, 1e-7
#: Peaks that differ by less are of one height, to the accuracy of the runs.
_SAME_PEAK = 1e-3
#: The predators' correlation when they are synchronous, and when they nearly are.
_IN_STEP, _NEARLY_IN_STEP = 0.9999, 0.8


def paper_protocol(*measures: str) -> Any:
    """30,000 days, of which the last 10,000 are measured."""
    fitness = (
        "r*(1 - (P1 + P2)/K) - a*C{0}/(1 + h*a*(P{0} + c*P{1}))"
        " - c*a*C{1}/(1 + h*a*(P{1} + c*P{0}))"
    )
    pairs = [(fitness.format(1, 2), fitness.format(2, 1)), ("C1", "C2")]
    return bifur.Protocol(
        30_000, transient=20_000, threshold=0, steady_range=_STEADY_RANGE, measures=measures,
        synchrony=pairs, tolerance=_MAP_TOLERANCE,
    )  # fmt: skip


def _kind(cell: Any) -> str:
    """The kind of motion in one cell."""
    if np.isnan(cell["period"]):
        return _CHAOTIC if cell["lyapunov"] > _CHAOTIC_EXPONENT else _QUASI_PERIODIC
    if cell["synchrony"][1] > _IN_STEP:
        return _SYNCHRONOUS
    if _peaks_differ(cell):
        return _TAKING_TURNS if cell["synchrony"][1] > _NEARLY_IN_STEP else _COMPLEX
    peaks = cell["maximum"].sel(series=["P1", "P2"]).values
    return _ASYMMETRIC if abs(peaks[0] - peaks[1]) > _SAME_PEAK else _ANTI_PHASE


def _peaks_differ(cell: Any) -> bool:
    """Whether a predator's peaks come in several heights."""
    peaks = cell["maxima"].sel(series=["C1", "C2"])
    return bool((peaks.max("turn") - peaks.min("turn") > _SAME_PEAK).any())


def _on_a_torus(model: "bifur.Model", rates: Sequence[float]) -> Reason:
    protocol = bifur.Protocol(20_000 + _LONGER * 10_000, transient=20_000, measures=["lyapunov"])
    exponents = bifur.sweep(model, chi_max=list(rates), protocol=protocol)["lyapunov"].values
    return Reason(
        "The motion never repeats, which looks like chaos. But its Lyapunov exponent is zero, in "
        "a run of ten times the length too, so it is quasi-periodic.",
        _CHAOTIC,
        bool(np.median(np.abs(exponents)) < _CHAOTIC_EXPONENT / _LONGER),
    )


def _examples(
    findings: Findings, cases: Mapping[str, tuple[Any, str, Reason | None]], until: float
) -> None:
    protocol = paper_protocol("mean", "cv", "maximum", "extrema", "period", "lyapunov")
    protocol = replace(protocol, until=until, tolerance=_EXAMPLE_TOLERANCE)
    for title, (model, published, reason) in cases.items():
        cell = bifur.sweep(model, protocol=protocol)
        findings.claim(title, published, _kind(cell), reason)
        period, (prey, predator) = float(cell["period"]), cell["synchrony"].values
        cvs = cell["cv"].sel(series=["prey", "predator"]).values
        findings.note(
            f"{title}: period {'none' if np.isnan(period) else f'{period:.4f}'}; CV of total prey "
            f"{cvs[0]:.3f} and predators {cvs[1]:.3f}; correlation of prey {prey:.3f} and "
            f"predators {predator:.3f}; Lyapunov exponent {abs(float(cell['lyapunov'])):.4f}."
        )
    findings.figure(
        lambda: view.exchange_series({k: _late_run(case[0]) for k, case in cases.items()})
    )


def _late_run(model: "bifur.Model") -> "bifur.Trajectory":
    return bifur.simulate(model, 20_500, times=np.linspace(20_000, 20_500, 2001))


@item("velzen-fig-3", "Three kinds of cycle under non-adaptive exchange")
def diffusive_examples(findings: Findings) -> None:
    kinds = {0.005: _ANTI_PHASE, 0.05: _ASYMMETRIC, 0.5: _SYNCHRONOUS}
    cases = {
        f"chi_max = {rate}": (bifur.load("exchange-diffusive", chi_max=rate), kind, None)
        for rate, kind in kinds.items()
    }
    _examples(findings, cases, 30_000)


@item("velzen-fig-8", "Complex dynamics under adaptive exchange")
def adaptive_examples(findings: Findings) -> None:
    torus = _on_a_torus(bifur.load("exchange-avoidant"), [0.04])
    rows = [
        ("avoidant", 0.04, _CHAOTIC, torus),
        ("avoidant", 0.2, _COMPLEX, None),
        ("fitness", 0.5, _TAKING_TURNS, None),
    ]
    cases = {
        f"{rule}, chi_max = {rate}": (bifur.load(f"exchange-{rule}", chi_max=rate), kind, reason)
        for rule, rate, kind, reason in rows
    }
    _examples(findings, cases, 50_000)
    protocol = bifur.Protocol(
        1e6 if findings.full else 1e5, transient=20_000, measures=["lyapunov"]
    )
    near = bifur.sweep("exchange-avoidant", chi_max=[0.05, 0.07], protocol=protocol)["lyapunov"]
    findings.note(f"The exponent is {near[0]:.4f} at chi_max = 0.05, and {near[1]:.4f} at 0.07.")
    findings.note(
        "The paper omits the steepness; its appendix points to alpha = 10 and theta = 4.5."
    )


def _bifurcation_item(
    name: str,
    title: str,
    model: str,
    values: dict[str, float],
    kinds: Sequence[str],
) -> Item:
    @item(name, title)
    def fill(findings: Findings) -> None:
        measures = ("mean", "std", "cv", "maximum", "extrema", "period", "lyapunov")
        rates = (0.001, 1, 401 if findings.full else 101, "log")
        cells = bifur.sweep(
            bifur.load(model, values), chi_max=rates, protocol=paper_protocol(*measures)
        )
        found = [_kind(cells.isel(chi_max=index)) for index in range(rates[2])]
        merged = [_IRREGULAR if kind in (_CHAOTIC, _QUASI_PERIODIC) else kind for kind in found]
        findings.order("as exchange rises", kinds, [kind for kind, _ in itertools.groupby(merged)])
        if _IRREGULAR in kinds:
            most = max((_CHAOTIC, _QUASI_PERIODIC), key=found.count)
            tori = cells["chi_max"].values[np.array(found) == _QUASI_PERIODIC]
            reason = _on_a_torus(bifur.load(model, values), tori) if most != _CHAOTIC else None
            findings.claim("most of the irregular motion", _CHAOTIC, most, reason)
            counts = f"{found.count(_CHAOTIC)} of the {merged.count(_IRREGULAR)}"
            findings.note(f"{counts} rates with irregular motion are chaotic.")
        findings.note(f"{rates[2]} exchange rates. Other kinds may lie between the published ones.")
        without = bifur.sweep(
            bifur.load(model, values, chi_max=0), protocol=paper_protocol("mean", "cv")
        )
        cvs = without["cv"].sel(series=["prey", "predator"]).values
        findings.note(f"Without exchange the CVs of the totals are {cvs[0]:.3f} and {cvs[1]:.3f}.")
        findings.figure(view.exchange_bifurcations, cells)

    return fill


diffusive = _bifurcation_item(
    "velzen-fig-4", "Extrema and variability along non-adaptive exchange", "exchange-diffusive",
    {}, [_ANTI_PHASE, _ASYMMETRIC, _SYNCHRONOUS],
)  # fmt: skip
avoidant = _bifurcation_item(
    "velzen-fig-a2.2", "Extrema and variability along predator-avoidant exchange",
    "exchange-avoidant", {"alpha": 10}, [_ANTI_PHASE, _IRREGULAR, _COMPLEX, _SYNCHRONOUS],
)  # fmt: skip
smooth = _bifurcation_item(
    "velzen-fig-a2.4", "Extrema and variability along smooth fitness-dependent exchange",
    "exchange-fitness", {"theta": 2}, [_ANTI_PHASE, _ASYMMETRIC, _SYNCHRONOUS],
)  # fmt: skip
steep = _bifurcation_item(
    "velzen-fig-a2.5", "Extrema and variability along steep fitness-dependent exchange",
    "exchange-fitness", {"theta": 4.5}, [_ANTI_PHASE, _IRREGULAR, _SYNCHRONOUS, _TAKING_TURNS],
)  # fmt: skip
