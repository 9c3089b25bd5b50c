"""The time series of Kovach-Orr (2014) and of Ehrlich & Gaedke (2018)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.sheet import Sheet, item
from bifur._views.style import COLOURS, DASHES, new_figure

_ENRICHED_AT = 5000
_RESCUE_THRESHOLD = 1.6e-4


def _swing(run: Any, name: str, start: float, end: float) -> float:
    """The range of log10 density between two times."""
    return float(np.ptp(run.log10(name)[(run.time >= start) & (run.time <= end)]))


def _motion(run: Any, name: str, start: float, end: float) -> str:
    return "steady" if _swing(run, name, start, end) < 1e-3 else "oscillating"


def _panels(runs: Mapping[str, Any], names: Sequence[str], **style: Any) -> Any:
    figure = new_figure(7.5, 2.3 * len(runs))
    for ax, (title, run) in zip(figure.subplots(len(runs)), runs.items(), strict=True):
        run.plot(*names, ax=ax, **style).set_title(title, loc="center", fontsize=10)
    return figure


@item("thesis-fig-2.2", "Three webs before and after enrichment")
def enrichment(sheet: Sheet) -> None:
    def run(model: Any, after: float) -> Any:
        return bifur.simulate(model, _ENRICHED_AT + after, changes={_ENRICHED_AT: {"K": 8}})

    plain, genetic, cheap, plastic = "web 1", "web 7", "web 7 with mu = 0.15", "web 8"
    models = {
        plain: "web-1", genetic: "web-7", cheap: bifur.load("web-7", mu=0.15), plastic: "web-8",
    }  # fmt: skip
    runs, end = {name: run(model, 15_000) for name, model in models.items()}, _ENRICHED_AT + 15_000
    lost = "At mu = 0.5 the defended herbivore dies out; mu = 0.15, as in Figure 2.5b, fits."
    for name, each in runs.items():
        reason, before = (
            lost * (name == genetic),
            _motion(each, "C", _ENRICHED_AT - 500, _ENRICHED_AT),
        )
        published = "oscillating" if name == plain else "steady"
        sheet.claim(f"{name}, K = 5", published, before, reason=reason)
        if name != plain:
            after = _motion(each, "C", end - 500, end)
            sheet.claim(f"{name}, K = 8, in the end", "steady", after, reason=reason)
    lowest = runs[plain]["C"][runs[plain].time > _ENRICHED_AT].min()
    sheet.claim(
        "web 1, K = 8, least carnivore density",
        f"below {_RESCUE_THRESHOLD:g} (extinct)",
        f"{lowest:.2g}",
        bool(lowest < _RESCUE_THRESHOLD),
    )
    soon = _ENRICHED_AT + 300, _ENRICHED_AT + 500
    quickest = min(runs, key=lambda name: _swing(runs[name], "C", *soon))
    sheet.claim("the quickest to settle", plastic, quickest)
    sheet.note("m = 0.25 and beta = 0.5; the caption's second m = 0.5 is read as mu.")
    sheet.figure(
        lambda: _panels(
            {name: run(model, 700) for name, model in models.items()},
            ["herbivore", "C"],
            since=_ENRICHED_AT - 300,
        )
    )


@item("thesis-fig-3.3", "A pre-encounter defence at a carrying capacity of a million")
def extreme_enrichment(sheet: Sheet) -> None:
    runs, end = {}, 1e6
    for a2, m, published in [(0, 0, "steady"), (0, 0.71, "steady"), (0.01, 0.71, "oscillating")]:
        model, title = (
            bifur.load("inducible-pre-encounter", K=1e6, a2=a2, m=m),
            f"a2 = {a2}, m = {m}",
        )
        run = runs[title] = bifur.simulate(model, end, tolerance=1e-7)
        found = "oscillating" if _turns(run) else "steady"
        sheet.claim(title, published, found)
    sheet.note(
        "At m = 0 the predator never dies, so it creeps upwards without oscillating. With "
        f"a2 = 0.01 it falls to 1e{run.log10('y').min():.0f} between outbreaks."
    )
    sheet.figure(lambda: _panels(runs, ["x1", "x2", "y"], log=True))


def _turns(run: Any) -> bool:
    """Whether the predator both rises and falls in the second half of the run."""
    late = run.log10("y")[len(run.time) // 2 :]
    fall, rise = np.maximum.accumulate(late) - late, late - np.minimum.accumulate(late)
    return bool(min(fall.max(), rise.max()) > 1e-3)


@item("ehrlich-fig-3", "Defence before and after the attack")
def kinds_of_defence(sheet: Sheet) -> None:
    cases = {
        "I": ({"p1": 0.45, "K1": 4.4}, "A1 alone, steady"),
        "II": ({"q1": 0.45, "K1": 4.4}, "both prey, steady"),
    }
    _chemostat_cases(sheet, cases)


@item("ehrlich-fig-4", "Two costs of a strong defence")
def kinds_of_cost(sheet: Sheet) -> None:
    cases = {
        "III": ({"p1": 0.05, "K1": 10}, "both prey, oscillating"),
        "IV": ({"p1": 0.05, "beta1": 1.064}, "both prey, steady"),
    }
    _chemostat_cases(sheet, cases)


def _chemostat_cases(sheet: Sheet, cases: Mapping[str, tuple[dict[str, float], str]]) -> None:
    undefended = {"N_I": 160, "p1": 1, "q1": 1, "K1": 2.2, "beta1": 1.6}
    runs = {}
    for name, (traits, published) in cases.items():
        model = bifur.load("chemostat", **undefended | traits)
        run = bifur.simulate(model, 2000)
        alive = [prey for prey in ("A1", "A2") if run.final[prey] > 1]
        who = "both prey" if len(alive) == 2 else f"{' '.join(alive) or 'no prey'} alone"
        sheet.claim(
            f"case {name}, in the end", published, f"{who}, {_motion(run, 'P', 1900, 2000)}"
        )
        runs[f"case {name}"] = bifur.simulate(model, 60)
    sheet.note("The time series of panels a and b, from the paper's start.")
    sheet.figure(lambda: _draw_chemostat(runs))


def _draw_chemostat(runs: Mapping[str, Any]) -> Any:
    figure = new_figure(9, 3.4)
    units = {"N": ("N (µmol/L)", 1), "A1": ("A1 (10⁴/mL)", 1e4), "A2": ("A2 (10⁴/mL)", 1e4)}
    for ax, (title, run) in zip(figure.subplots(1, 2, sharey=True), runs.items(), strict=True):
        for (name, (label, unit)), colour, dashes in zip(
            (units | {"P": ("P (1/mL)", 1)}).items(), COLOURS, DASHES, strict=False
        ):
            ax.plot(run.time, run[name] / unit, color=colour, linestyle=dashes, label=label)
        ax.set(title=title, xlabel="time (days)", xlim=(0, 60))
    figure.axes[0].set_ylabel("density")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
