"""The time series of Kovach-Orr (2014) and of Ehrlich & Gaedke (2018)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, Reason, item
from bifur._views import published as view

_ENRICHED_AT = 5000
_RESCUE_THRESHOLD = 1.6e-4
#: A smaller swing of log10 density would not show in the published figures.
_AT_REST = 1e-3
#: Looser than the default, since only the kind of motion over a million days is read.
_LONG_RUN_TOLERANCE = 1e-7


def _swing(run: Any, name: str, start: float, end: float) -> float:
    """The range of log10 density between two times."""
    return float(np.ptp(run.log10(name)[(run.time >= start) & (run.time <= end)]))


def _motion(run: Any, name: str, start: float, end: float) -> str:
    return "steady" if _swing(run, name, start, end) < _AT_REST else "oscillating"


@item("thesis-fig-2.2", "Three webs before and after enrichment")
def enrichment(findings: Findings) -> None:
    def run(model: Any, after: float) -> Any:
        return bifur.simulate(model, _ENRICHED_AT + after, changes={_ENRICHED_AT: {"K": 8}})

    plain, genetic, cheap, plastic = "web 1", "web 7", "web 7 with mu = 0.15", "web 8"
    models = {
        plain: "web-1", genetic: "web-7", cheap: bifur.load("web-7", mu=0.15), plastic: "web-8",
    }  # fmt: skip
    runs, end = {name: run(model, 15_000) for name, model in models.items()}, _ENRICHED_AT + 15_000
    phases = {"K = 5": (_ENRICHED_AT - 500, _ENRICHED_AT), "K = 8, in the end": (end - 500, end)}
    findings.claim(f"{plain}, K = 5", "oscillating", _motion(runs[plain], "C", *phases["K = 5"]))
    for phase, span in phases.items():
        other_cost = Reason(
            "At the caption's mu = 0.5 the defended herbivore dies out. With mu = 0.15, the value "
            "of Figure 2.5b, web 7 behaves as described.",
            _motion(runs[cheap], "C", *span),
            runs[genetic].final["Hd"] < _RESCUE_THRESHOLD,
        )
        for name, reason in {genetic: other_cost, plastic: None}.items():
            findings.claim(f"{name}, {phase}", "steady", _motion(runs[name], "C", *span), reason)
    lowest = runs[plain]["C"][runs[plain].time > _ENRICHED_AT].min()
    fate = "falls below the threshold" if lowest < _RESCUE_THRESHOLD else "persists"
    findings.claim("web 1, K = 8: the carnivore", "falls below the threshold", fate)
    soon = _ENRICHED_AT + 300, _ENRICHED_AT + 500
    quickest = min(runs, key=lambda name: _swing(runs[name], "C", *soon))
    findings.claim("the quickest to settle", plastic, quickest)
    findings.note("m = 0.25 and beta = 0.5; the caption's second m = 0.5 is read as mu.")
    findings.figure(
        lambda: view.time_series(
            {name: run(model, 700) for name, model in models.items()},
            ["herbivore", "C"],
            since=_ENRICHED_AT - 300,
        )
    )


@item("thesis-fig-3.3", "A pre-encounter defence at a carrying capacity of a million")
def extreme_enrichment(findings: Findings) -> None:
    runs, end = {}, 1e6
    for a2, m, published in [(0, 0, "steady"), (0, 0.71, "steady"), (0.01, 0.71, "oscillating")]:
        model, title = (
            bifur.load("inducible-pre-encounter", K=1e6, a2=a2, m=m),
            f"a2 = {a2}, m = {m}",
        )
        run = runs[title] = bifur.simulate(model, end, tolerance=_LONG_RUN_TOLERANCE)
        found = "oscillating" if _turns(run) else "steady"
        findings.claim(title, published, found)
    findings.note(
        "At m = 0 the predator never dies, so it creeps upwards without oscillating. With "
        f"a2 = 0.01 it falls to 1e{run.log10('y').min():.0f} between outbreaks."
    )
    findings.figure(view.time_series, runs, ["x1", "x2", "y"], log=True)


def _turns(run: Any) -> bool:
    """Whether the predator both rises and falls in the second half of the run."""
    late = run.log10("y")[len(run.time) // 2 :]
    fall, rise = np.maximum.accumulate(late) - late, late - np.minimum.accumulate(late)
    return bool(min(fall.max(), rise.max()) > _AT_REST)


@item("ehrlich-fig-3", "Defence before and after the attack")
def kinds_of_defence(findings: Findings) -> None:
    cases = {
        "I": ({"p1": 0.45, "K1": 4.4}, "A1 alone, steady"),
        "II": ({"q1": 0.45, "K1": 4.4}, "both prey, steady"),
    }
    _chemostat_cases(findings, cases)


@item("ehrlich-fig-4", "Two costs of a strong defence")
def kinds_of_cost(findings: Findings) -> None:
    cases = {
        "III": ({"p1": 0.05, "K1": 10}, "both prey, oscillating"),
        "IV": ({"p1": 0.05, "beta1": 1.064}, "both prey, steady"),
    }
    _chemostat_cases(findings, cases)


def _chemostat_cases(findings: Findings, cases: Mapping[str, tuple[dict[str, float], str]]) -> None:
    undefended = {"N_I": 160, "p1": 1, "q1": 1, "K1": 2.2, "beta1": 1.6}
    runs = {}
    for name, (traits, published) in cases.items():
        model = bifur.load("chemostat", undefended | traits)
        run = bifur.simulate(model, 2000)
        alive = [prey for prey in ("A1", "A2") if run.final[prey] > 1]
        who = "both prey" if len(alive) == 2 else f"{' '.join(alive) or 'no prey'} alone"
        findings.claim(
            f"case {name}, in the end", published, f"{who}, {_motion(run, 'P', 1900, 2000)}"
        )
        runs[f"case {name}"] = bifur.simulate(model, 60)
    findings.note("The time series of panels a and b, from the paper's start.")
    findings.figure(view.chemostat_series, runs)
