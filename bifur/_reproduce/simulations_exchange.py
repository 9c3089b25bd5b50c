"""Time series and bifurcation plots of van Velzen et al. (2018)."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.sheet import Item, Sheet, item
from bifur._views.style import new_figure

_ANTI_PHASE, _ASYMMETRIC, _SYNCHRONOUS = "symmetric", "asymmetric", "synchronous"
_CHAOTIC, _QUASI_PERIODIC = "chaotic", "quasi-periodic"
_COMPLEX, _TAKING_TURNS = "complex cycle", "nearly synchronous"
#: Well above the error of an exponent estimated over 10,000 days.
_CHAOTIC_EXPONENT = 1e-3
#: Chaos in no larger share of cells may be a long transient.
_RARE = 0.025


def paper_protocol(*measures: str) -> Any:
    """30,000 days, of which the last 10,000 are measured."""
    fitness = (
        "r*(1 - (P1 + P2)/K) - a*C{0}/(1 + h*a*(P{0} + c*P{1}))"
        " - c*a*C{1}/(1 + h*a*(P{1} + c*P{0}))"
    )
    pairs = [(fitness.format(1, 2), fitness.format(2, 1)), ("C1", "C2")]
    return bifur.Protocol(
        30_000, transient=20_000, threshold=0, steady_range=1e-6, measures=measures,
        synchrony=pairs, tolerance=1e-6,
    )  # fmt: skip


def _kind(cell: Any) -> str:
    """The kind of motion in one cell."""
    if np.isnan(cell["period"]):
        return _CHAOTIC if cell["lyapunov"] > _CHAOTIC_EXPONENT else _QUASI_PERIODIC
    if cell["synchrony"][1] > 0.9999:
        return _SYNCHRONOUS
    if _peaks_differ(cell):
        return _TAKING_TURNS if cell["synchrony"][1] > 0.8 else _COMPLEX
    peaks = cell["maximum"].sel(series=["P1", "P2"]).values
    return _ASYMMETRIC if abs(peaks[0] - peaks[1]) > 1e-3 else _ANTI_PHASE


def _peaks_differ(cell: Any) -> bool:
    """Whether a predator's peaks come in several heights."""
    peaks = cell["maxima"].sel(series=["C1", "C2"])
    return bool((peaks.max("turn") - peaks.min("turn") > 1e-3).any())


def _examples(sheet: Sheet, cases: Mapping[str, tuple[Any, str, str]], until: float) -> None:
    protocol = paper_protocol("mean", "cv", "maximum", "extrema", "period", "lyapunov")
    protocol = replace(protocol, until=until, tolerance=1e-7)
    for title, (model, published, reason) in cases.items():
        cell = bifur.sweep(model, protocol=protocol)
        sheet.claim(title, published, _kind(cell), reason=reason)
        period, (prey, predator) = float(cell["period"]), cell["synchrony"].values
        cvs = cell["cv"].sel(series=["prey", "predator"]).values
        sheet.note(
            f"{title}: period {'none' if np.isnan(period) else f'{period:.4f}'}; CV of total prey "
            f"{cvs[0]:.3f} and predators {cvs[1]:.3f}; correlation of prey {prey:.3f} and "
            f"predators {predator:.3f}; Lyapunov exponent {abs(float(cell['lyapunov'])):.4f}."
        )
    sheet.figure(lambda: _draw_examples({title: case[0] for title, case in cases.items()}))


def _draw_examples(models: Mapping[str, Any]) -> Any:
    figure = new_figure(4.2 * len(models), 5.2)
    panels = figure.subplots(2, len(models), sharex=True, sharey=True)
    for (above, below), (title, model) in zip(panels.T, models.items(), strict=True):
        run = bifur.simulate(model, 20_500, times=np.linspace(20_000, 20_500, 2001))
        run.plot(ax=above).set(title=title, xlabel="", ylabel="density")
        run.plot("prey", "predator", ax=below).set(title="", ylabel="total")
    for ax in panels[:, :-1].flat:
        ax.get_legend().remove()
    return figure


@item("velzen-fig-3", "Three kinds of cycle under non-adaptive exchange")
def diffusive_examples(sheet: Sheet) -> None:
    kinds = {0.005: _ANTI_PHASE, 0.05: _ASYMMETRIC, 0.5: _SYNCHRONOUS}
    cases = {
        f"chi_max = {rate}": (bifur.load("exchange-diffusive", chi_max=rate), kind, "")
        for rate, kind in kinds.items()
    }
    _examples(sheet, cases, 30_000)


@item("velzen-fig-8", "Complex dynamics under adaptive exchange")
def adaptive_examples(sheet: Sheet) -> None:
    torus = "The Lyapunov exponent is zero here, so the motion lies on a torus; chaos is near by."
    rows = [
        ("avoidant", 0.04, _CHAOTIC, torus),
        ("avoidant", 0.2, _COMPLEX, ""),
        ("fitness", 0.5, _TAKING_TURNS, ""),
    ]
    cases = {
        f"{rule}, chi_max = {rate}": (bifur.load(f"exchange-{rule}", chi_max=rate), kind, reason)
        for rule, rate, kind, reason in rows
    }
    _examples(sheet, cases, 50_000)
    protocol = bifur.Protocol(1e6 if sheet.full else 1e5, transient=20_000, measures=["lyapunov"])
    near = bifur.sweep("exchange-avoidant", chi_max=[0.05, 0.07], protocol=protocol)["lyapunov"]
    sheet.note(f"The exponent is {near[0]:.4f} at chi_max = 0.05, and {near[1]:.4f} at 0.07.")
    sheet.note("The paper omits the steepness; its appendix points to alpha = 10 and theta = 4.5.")


def _bifurcation_item(
    name: str,
    title: str,
    model: str,
    values: dict[str, float],
    kinds: Sequence[str],
    reason: str = "",
) -> Item:
    @item(name, title)
    def fill(sheet: Sheet) -> None:
        measures = ("mean", "std", "cv", "maximum", "extrema", "period", "lyapunov")
        rates = (0.001, 1, 401 if sheet.full else 101, "log")
        cells = bifur.sweep(
            bifur.load(model, **values), chi_max=rates, protocol=paper_protocol(*measures)
        )
        found = [_kind(cells.isel(chi_max=index)) for index in range(rates[2])]
        if found.count(_CHAOTIC) <= _RARE * len(found):
            found = [kind for kind in found if kind != _CHAOTIC]
        sequence = [kind for kind, _ in itertools.groupby(found)]
        remaining = iter(sequence)
        holds = all(kind in remaining for kind in kinds)
        sheet.claim(
            "as exchange rises", ", ".join(kinds), ", ".join(sequence), holds, reason=reason
        )
        sheet.note(f"{rates[2]} exchange rates. Other kinds may lie between the published ones.")
        without = bifur.sweep(
            bifur.load(model, **values, chi_max=0), protocol=paper_protocol("mean", "cv")
        )
        cvs = without["cv"].sel(series=["prey", "predator"]).values
        sheet.note(f"Without exchange the CVs of the totals are {cvs[0]:.3f} and {cvs[1]:.3f}.")
        sheet.figure(lambda: _draw_bifurcations(cells))

    return fill


def _draw_bifurcations(cells: Any) -> Any:
    figure = new_figure(10, 9.5)
    panels = figure.subplots(4, 2, sharex=True)
    for column, series in zip(
        panels.T, (["P1", "P2", "C1", "C2"], ["prey", "predator"]), strict=True
    ):
        for ax, measure in zip(column, ("extrema", "mean", "std", "cv"), strict=True):
            bifur.plot_sweep(cells, measure, series=series, ax=ax)
            ax.set(title="", xlabel="")
        for ax in column[1:]:
            ax.get_legend().remove()
        column[-1].set_xlabel("chi_max")
    return figure


diffusive = _bifurcation_item(
    "velzen-fig-4", "Extrema and variability along non-adaptive exchange", "exchange-diffusive",
    {}, [_ANTI_PHASE, _ASYMMETRIC, _SYNCHRONOUS],
)  # fmt: skip
avoidant = _bifurcation_item(
    "velzen-fig-a2.2", "Extrema and variability along predator-avoidant exchange",
    "exchange-avoidant", {"alpha": 10}, [_ANTI_PHASE, _CHAOTIC, _COMPLEX, _SYNCHRONOUS],
)  # fmt: skip
smooth = _bifurcation_item(
    "velzen-fig-a2.4", "Extrema and variability along smooth fitness-dependent exchange",
    "exchange-fitness", {"theta": 2}, [_ANTI_PHASE, _ASYMMETRIC, _SYNCHRONOUS],
)  # fmt: skip
steep = _bifurcation_item(
    "velzen-fig-a2.5", "Extrema and variability along steep fitness-dependent exchange",
    "exchange-fitness", {"theta": 4.5}, [_ANTI_PHASE, _CHAOTIC, _SYNCHRONOUS, _TAKING_TURNS],
    "Nearly all of the irregular motion has a Lyapunov exponent of zero: it is quasi-periodic.",
)  # fmt: skip
