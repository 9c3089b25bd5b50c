"""Maps of biomass, variability and synchrony in van Velzen et al. (2018)."""

from dataclasses import replace
from typing import Any

import numpy as np

import bifur
from bifur._reproduce.findings import Findings, Item, item
from bifur._reproduce.simulations_exchange import paper_protocol
from bifur._views import published as view

_SYNCHRONOUS = 0.99
#: The range of each second axis.
_AXES = {"K": (1, 4), "alpha": (0, 10), "theta": (0, 5), "c": (0, 0.15)}
_EXCHANGE_NEEDED = {"alpha": "rises", "theta": "rises", "c": "falls"}


def _map(model: Any, axis: str, full: bool) -> Any:
    protocol = paper_protocol("mean", "cv")
    if not full:
        protocol = replace(protocol, until=12_000, transient=8000, measure_from=8000)
    rates, values = (
        np.geomspace(0.001, 1, 121 if full else 43),
        np.linspace(*_AXES[axis], 31 if full else 13),
    )
    if "C_max" not in model.parameters or axis == "alpha":
        return bifur.sweep(model, {"chi_max": rates, axis: values}, protocol=protocol)
    # The response is scaled to the largest predator density, which changes from row to row.
    plain = bifur.load("exchange-diffusive", K=model.parameters["K"])
    extremes = bifur.sweep(
        plain,
        {axis: values, "chi_max": [0.001, 10]},
        protocol=replace(protocol, measures=["maximum"]),
    )
    largest = extremes["maximum"].sel(series=["C1", "C2"]).max(["chi_max", "series"]).values
    cases = [{axis: value, "C_max": top} for value, top in zip(values, largest, strict=True)]
    cells = bifur.sweep(model, chi_max=rates, cases=cases, protocol=protocol)
    return cells.swap_dims(case=axis).drop_vars("C_max")


def _compare(findings: Findings, cells: Any, axis: str) -> None:
    synchrony, cv = cells["synchrony"].isel(pair=1), cells["cv"].sel(series="predator")
    slow, fast = synchrony.isel(chi_max=0), synchrony.isel(chi_max=-1)
    if axis != "c":
        findings.trend("predators' correlation at the slowest exchange", "below 0", _span(slow))
    findings.trend("predators' correlation at the fastest exchange", "above 0", _span(fast))
    ranks = [np.argsort(np.argsort(each.values.ravel())) for each in (synchrony, cv)]
    together = float(np.asarray(np.corrcoef(ranks))[0, 1])
    findings.trend("rank correlation of synchrony with the predators' CV", "above 0", [together])
    if axis in _EXCHANGE_NEEDED:
        in_step = cells["chi_max"].where(synchrony > _SYNCHRONOUS)
        first, *_, last = in_step.min("chi_max").fillna(np.inf).values
        quantity = f"exchange needed for synchrony, by {axis}"
        findings.trend(quantity, _EXCHANGE_NEEDED[axis], [first, last])


def _span(values: Any) -> list[float]:
    return [float(values.min()), float(values.max())]


def _map_item(number: str, rule: str, axis: str, **values: float) -> Item:
    @item(
        f"velzen-fig-{number}",
        f"Biomass, variability and synchrony over {rule} exchange and {axis}",
    )
    def fill(findings: Findings) -> None:
        cells = _map(bifur.load(f"exchange-{rule}", values), axis, findings.full)
        _compare(findings, cells, axis)
        findings.note("The prey's growth rates leave out exchange, as the paper's fitness does.")
        if axis in ("alpha", "theta"):
            findings.note(
                f"The text gives no range for {axis}; 0 to {_AXES[axis][1]} is our choice."
            )
        if not findings.full:
            findings.note(
                "A coarse grid of 12,000-day runs; --full runs a fine one for 30,000 days."
            )
        findings.figure(view.exchange_maps, cells)

    return fill


figure_5 = _map_item("5", "diffusive", "K")
figure_6 = _map_item("6", "avoidant", "alpha")
figure_7 = _map_item("7", "fitness", "theta")
figure_a2_1 = _map_item("a2.1", "avoidant", "K", alpha=10)
figure_a2_3 = _map_item("a2.3", "fitness", "K", theta=1)
figure_a3_1 = _map_item("a3.1", "diffusive", "c", K=1)
figure_a3_2 = _map_item("a3.2", "avoidant", "c", K=1, alpha=5)
figure_a3_3 = _map_item("a3.3", "fitness", "c", K=1, theta=1)
