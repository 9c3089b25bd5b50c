"""From fits to verdicts, with the Akaike weight behind each."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bifur._classify import classify
from bifur._classify.result import Classification, Roles, number, undetermined
from bifur._fit.single import Fit, fit_trials, ranked
from bifur._fit.support import accelerating, beyond_data
from bifur._output import PathLike
from bifur._progress import Progress
from bifur._tables import Report, Reported, assignments, labelled
from bifur._views import fits as view
from bifur.models._errors import ComputationError, InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bifur._diagram.results import Diagram
    from bifur._fit.result import Fits

_OTHER_UNITS = {"a tenth": 0.1, "ten times": 10.0}
#: A smaller change in a verdict's Akaike weight is not worth a warning.
_NOTABLE_SHIFT = 0.1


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
    def warnings(self) -> list[str]:
        """Where a verdict rests on more than the trials show."""
        return [labelled(*warning) for warning in self._warnings]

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
        for entry, verdicts in zip(document["groups"], self.groups.values(), strict=True):
            entry["verdict_weights"] = verdicts.weights
        return document | {"warnings": document["warnings"] + self.warnings}

    def save(self, path: PathLike) -> None:
        """As `Fits.save`, with the verdicts."""
        view.save(path, self.to_dict, self.plot)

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
        title = "Stability of a Rosenzweig–MacArthur model with each response, as K → ∞"
        return Report(title, tables, totals + self.warnings)


def classify_fits(fits: Fits, settings: Mapping[str, float]) -> Verdicts:
    judged: list[Judged] = []
    warnings: list[tuple[str | None, str]] = []
    with Progress("Classifying", len(fits) + len(fits.groups)) as progress:
        for label, group in fits.groups.items():
            found = [Judged(fit, _classified(fit, settings)) for fit in progress.through(group)]
            warnings += [(label, text) for item in found for text in _doubts(*item)]
            warnings += [(label, text) for text in _unit_doubts(found, fits._unit_dependent)]
            judged += found
            progress.advance()
    return Verdicts(fits, tuple(judged), tuple(warnings), dict(settings))


def _classified(fit: Fit, settings: Mapping[str, float]) -> Classification:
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


def _doubts(fit: Fit, found: Classification) -> Iterator[str]:
    if found.verdict == "undetermined":
        yield f"{fit.response} is {found.headline}"
        return
    if warning := beyond_data(fit, found.verdict):
        yield warning
    # Classifying is slow, so only ends of intervals that gain or lose a sigmoid part are tried.
    is_sigmoid = bool(len(accelerating(fit, fit.parameters)))
    for values in fit._extremes:
        if bool(len(accelerating(fit, values))) != is_sigmoid:
            other = _classified(replace(fit, parameters=values), {}).verdict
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
