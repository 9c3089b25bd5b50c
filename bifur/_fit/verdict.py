"""From fits to verdicts, with the Akaike weight behind each."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sympy as sp

from bifur._classify.compute import classify, verdict_alone
from bifur._classify.result import Classification, Roles, number, undetermined
from bifur._fit.responses import y
from bifur._fit.single import Fit, fit_trials, ranked
from bifur._fit.support import accelerating, beyond_data
from bifur._output import PathLike
from bifur._progress import Progress
from bifur._tables import Report, Reported, assignments, labelled
from bifur._views import fits as view
from bifur._views.style import styled
from bifur.models._errors import ComputationError, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from bifur._diagram.results import Diagram
    from bifur._fit.result import Fits

_OTHER_UNITS = {"a tenth": 0.1, "ten times": 10.0}
#: A smaller change in a verdict's Akaike weight is not worth a warning.
_NOTABLE_SHIFT = 0.1
#: Nor is a fit whose weight prints as 0.00.
_NEGLIGIBLE = 0.005
_ON_GROWTH = (
    "With interference a verdict can depend on the prey's growth rate r and the conversion e, "
    "which trials do not give. {} = 1 was taken; set your own, in the units of the trials."
)


class Judged(NamedTuple):
    fit: Fit
    classification: Classification


@dataclass(frozen=True, repr=False)
class Verdicts(Reported):
    """The stability that each fit implies. Iterating gives pairs (fit, classification)."""

    fits: Fits
    _judged: tuple[Judged, ...]
    _warnings: tuple[tuple[str | None, str], ...]
    _settings: Mapping[str, float]
    _shares: Mapping[str | None, Mapping[str, float]] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Judged]:
        return iter(self._judged)

    @property
    def groups(self) -> Mapping[str | None, Verdicts]:
        return {
            label: replace(
                self,
                fits=fits,
                _judged=tuple(item for item in self if item.fit.group == label),
                _warnings=tuple(item for item in self._warnings if item[0] == label),
            )
            for label, fits in self.fits.groups.items()
        }

    @property
    def weights(self) -> dict[str, float]:
        """The Akaike weight behind each verdict, largest first. Empty for fits to a curve."""
        return {} if self.fits.best.weight is None else _weights(self._judged)

    @property
    def shares(self) -> dict[str, float]:
        """The share of resamples whose best response gives each verdict. Empty without any."""
        return dict(self._shares.get(self.fits.best.group, {}))

    @cached_property
    def _origin(self) -> Path | None:
        return self.fits._origin

    @property
    def warnings(self) -> list[str]:
        """Where a verdict rests on more than the trials show."""
        return [labelled(*warning) for warning in self._warnings]

    @styled
    def plot(self) -> Figure:
        """A figure of the fits and their m–K diagrams; with groups, of each group's best."""
        return view.verdict_figure(self)

    def _shown(self) -> list[Judged]:
        groups = [verdicts._judged for verdicts in self.groups.values()]
        return [judged[0] for judged in groups] if groups[1:] else list(self)

    @cached_property
    def _diagrams(self) -> list[Diagram]:
        from bifur._diagram.compute import diagram

        models = [fit.model(**self._settings) for fit, _ in self._shown()]
        # One window, so that the panels can be compared.
        window = {name: max(model.window[name] for model in models) for name in ("K", "m")}
        with Progress("Drawing the diagrams", len(models)) as progress:
            return [diagram(model, window) for model in progress.through(models)]

    def to_dict(self) -> dict[str, Any]:
        document = self.fits.to_dict()
        for entry, (_, classification) in zip(document["fits"], self, strict=True):
            whole = classification.to_dict()
            entry |= {k: whole[k] for k in ("verdict", "breadth_limit", "evidence", "explanation")}
            entry["classification"] = whole
        for entry, verdicts in zip(document["groups"], self.groups.values(), strict=True):
            entry["verdict_weights"] = verdicts.weights
            entry["verdict_shares"] = verdicts.shares
            entry["verdict_warnings"] = [text for _, text in verdicts._warnings]
        warnings = document["warnings"] + self.warnings
        return document | {"warnings": warnings, "settings": dict(self._settings)}

    def to_dataframe(self) -> DataFrame:
        """As `Fits.to_dataframe`, with each fit's verdict and the limit of its breadth."""
        keys = ("verdict", "breadth_limit")
        return view.fits_frame(self.fits, [{k: getattr(c, k) for k in keys} for _, c in self])

    @styled
    def save(self, path: PathLike) -> None:
        """As `Fits.save`, with the verdicts."""
        view.save(self, path, self.plot)

    def _report(self) -> Report:
        tables: list[Sequence[Sequence[str]]] = []
        totals = []
        for label, verdicts in self.groups.items():
            rows = [(label or "response", "weight", "verdict", "limit of breadth")]
            for fit, found in verdicts:
                weight = "" if fit.weight is None else f"{fit.weight:.3f}"
                rows.append((fit.response, weight, found.verdict, number(found.breadth_limit, 4)))
            tables.append(rows)
            if verdicts.weights:
                totals.append(labelled(label, f"Akaike weight: {_listed(verdicts.weights)}."))
            if verdicts.shares:
                count = len(verdicts.fits.best._resamples)
                totals.append(
                    labelled(label, f"Share of {count} resamples: {_listed(verdicts.shares)}.")
                )
        title = "Stability of a Rosenzweig–MacArthur model with each response, as K → ∞"
        return Report(title, tables, totals + self.warnings)


def classify_fits(fits: Fits, settings: Mapping[str, float]) -> Verdicts:
    judged: list[Judged] = []
    warnings: list[tuple[str | None, str]] = []
    unset = [name for name in ("r", "e") if name not in settings]
    with Progress("Classifying", len(fits) + len(fits.groups)) as progress:
        for label, group in fits.groups.items():
            if unset and any(fit._curve.has_interference for fit in group):
                warnings.append((label, _ON_GROWTH.format(" = ".join(unset))))
            found = [Judged(fit, _classified(fit, settings)) for fit in progress.through(group)]
            warnings += [(label, text) for item in found for text in _doubts(*item, settings)]
            warnings += [(label, text) for text in _unit_doubts(found, fits._unit_dependent)]
            judged += found
            progress.advance()
        progress.stage(
            "Classifying resamples", sum(len(g[0]._resamples) for g in fits.groups.values())
        )
        shares = {label: _shares(group, settings, progress) for label, group in fits.groups.items()}
    return Verdicts(fits, tuple(judged), tuple(warnings), dict(settings), shares)


def _shares(fits: Fits, settings: Mapping[str, float], progress: Progress) -> dict[str, float]:
    winners = [
        replace(fit, parameters=each.parameters, limit=each.limit)
        for fit in fits
        for each in fit._resamples
        if each.is_best
    ]
    counts = Counter(_verdict(fit, settings) for fit in progress.through(winners))
    return {verdict: count / len(winners) for verdict, count in counts.most_common()}


def _verdict(fit: Fit, settings: Mapping[str, float]) -> str:
    fit = _without_idle_interference(fit)
    try:
        return "undetermined" if fit.limit else verdict_alone(fit.model(**settings))
    except ComputationError:
        return "undetermined"


def _without_idle_interference(fit: Fit) -> Fit:
    """A fit that is best as its interference vanishes is the response without any."""
    for name in fit._curve.free if fit._curve.has_interference else ():
        plain = fit.expression.subs(sp.Symbol(name), 0)
        if fit.limit == f"{name} → 0" and not plain.has(y) and plain.free_symbols:
            curve = replace(fit._curve, expression=plain)
            values = {key: fit.parameters[key] for key in curve.parameters}
            return replace(fit, _curve=curve, parameters=values, limit=None, _extremes=())
    return fit


def _classified(fit: Fit, settings: Mapping[str, float]) -> Classification:
    fit = _without_idle_interference(fit)
    reason = f"the fit is best in the limit {fit.limit}, where the response takes another form"
    model = fit.model(**settings)
    if fit.limit is None:
        try:
            return classify(model)
        except ComputationError as error:
            reason = f"the analysis failed ({error})"
    return undetermined(reason, model.name, Roles("K", "m"))


def _weights(judged: Sequence[Judged]) -> dict[str, float]:
    weights: dict[str, float] = defaultdict(float, weak=0.0, strong=0.0)
    for fit, classification in judged:
        weights[classification.verdict] += fit.weight or 0.0
    return dict(sorted(weights.items(), key=lambda item: -item[1]))


def _listed(weights: Mapping[str, float]) -> str:
    return ", ".join(f"{verdict} {weight:.2f}" for verdict, weight in weights.items())


def _doubts(fit: Fit, found: Classification, settings: Mapping[str, float]) -> Iterator[str]:
    if fit.weight is not None and fit.weight < _NEGLIGIBLE:
        return
    fit = _without_idle_interference(fit)
    if found.verdict == "undetermined":
        yield f"{fit.response} is {found.headline}"
        return
    if warning := beyond_data(fit, found.verdict):
        yield warning
    # Classifying is slow, so without interference only ends that gain or lose a sigmoid part count.
    is_sigmoid = bool(len(accelerating(fit, fit.parameters)))
    for values in fit._extremes:
        if fit._curve.has_interference or bool(len(accelerating(fit, values))) != is_sigmoid:
            other = _verdict(replace(fit, parameters=values), settings)
            if other != found.verdict:
                yield (
                    f"{fit.response} is {found.verdict} at its best fit, but {other} at "
                    f"{assignments(values, 3)}, on the edge of the 95% intervals."
                )
                return


def _unit_doubts(judged: Sequence[Judged], dependent: Sequence[str]) -> Iterator[str]:
    """Fit and classify again, as if the densities had been given in other units."""
    if not dependent or judged[0].fit.aicc is None:
        return
    weights = _weights(judged)
    for words, size in _OTHER_UNITS.items():
        again = [
            _in_unit(item, size) if item.fit.response in dependent else item for item in judged
        ]
        found = {fit.response: classification for fit, classification in again}
        other = _weights([Judged(f, found[f.response]) for f in ranked([f for f, _ in again])])
        shift = max(abs(weights.get(key, 0) - other.get(key, 0)) for key in weights | other)
        if shift > _NOTABLE_SHIFT or next(iter(other)) != next(iter(weights)):
            yield (
                f"The weights rest on the unit of density: in a unit {words} as large, "
                f"they are {_listed(other)}."
            )


def _in_unit(item: Judged, size: float) -> Judged:
    try:
        with np.errstate(all="ignore"):
            fit = fit_trials(item.fit._curve.in_unit(size), item.fit._misfit, intervals=False)
    except InputError:  # in that unit the formula is undefined on the data, so it has no weight
        return item._replace(fit=replace(item.fit, aicc=np.inf))
    return Judged(fit, _classified(fit, {}))
