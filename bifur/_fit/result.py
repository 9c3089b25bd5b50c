"""The fits of several responses, best first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._fit.ratio import RatioCheck, ratio_check
from bifur._fit.responses import KNOWN_AS, named_responses, spelling
from bifur._fit.single import Fit, overdispersion
from bifur._fit.table.names import DESCRIBED, DESIGN
from bifur._output import PathLike
from bifur._tables import Report, Reported, counted, labelled
from bifur._views import fits as view
from bifur._views.style import styled
from bifur.models._errors import InputError, unknown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from bifur._fit.verdict import Verdicts

FORMAT, FORMAT_VERSION = "bifur-fits", 1
STORED_COLUMNS = ("density", "eaten", "exposure", "predators", "error", "replicates", "weights")
#: Where more of the prey than this were eaten, it matters whether they were replaced.
_DEPLETED = 0.2


@dataclass(frozen=True, repr=False)
class Fits(Reported):
    """Fitted responses, best first within each group. Index it by rank or by a response's name.

    Attributes
    ----------
    notes
        How the table was read, with every row that was left out.
    columns
        The column that played each part, such as "density" or "predators".

    Examples
    --------
    >>> fits = bifur.fit({"density": [5, 10, 20, 50, 100], "eaten": [2, 5, 7, 12, 14]}, "f2")
    >>> fits["f2"] is fits.best
    True
    >>> fits.classify().weights
    {'weak': 1.0, 'strong': 0.0}
    """

    _fits: tuple[Fit, ...]
    _unit_dependent: tuple[str, ...]
    notes: tuple[str, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    _origin: Path | None = None

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __getitem__(self, key: int | str) -> Fit:
        if not isinstance(key, str):
            return self._fits[key]
        by_name = {fit.response: fit for fit in self._one_group()}
        for own, known in KNOWN_AS.items():
            if found := by_name.get(own) or by_name.get(known):
                by_name = {own: found, known: found} | by_name
        key = key if key in by_name else spelling(key)
        if key not in by_name:
            raise unknown_name("response", key, by_name)
        return by_name[key]

    @property
    def best(self) -> Fit:
        """The fit with the least AICc. With groups, choose one first."""
        return self._one_group()[0]

    @property
    def groups(self) -> Mapping[str | None, Fits]:
        """The fits of each group. Ungrouped trials are the one group None."""
        return {
            label: replace(self, _fits=tuple(fit for fit in self if fit.group == label))
            for label in dict.fromkeys(fit.group for fit in self)
        }

    @property
    def ratio(self) -> RatioCheck | None:
        """The x/f(x) check; None if too few trials have a ratio."""
        misfit = self.best._misfit
        return ratio_check(misfit.trials, misfit.replaced)

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the fits or their ranking."""
        found = []
        for label, fits in self.groups.items():
            texts = [overdispersion(fits.best), *(text for fit in fits for text in fit.warnings)]
            found += [labelled(label, text) for text in texts if text]
        if self._unit_dependent:
            found.append(
                f"In another unit of density, {', '.join(self._unit_dependent)} would fit "
                "differently; report the unit with the results."
            )
        return found

    def classify(self, **values: float) -> Verdicts:
        """The verdict on each fit's model, and the Akaike weight behind each verdict.

        Keywords set the model's r, e, K or m. Only r and e matter, and only with interference.
        """
        from bifur._fit.verdict import classify_fits

        return classify_fits(self, values)

    @styled
    def plot(self, ax: Axes | Sequence[Axes] | None = None) -> Axes | list[Axes]:
        """The trials and the fitted curves. Returns the axes, or a list with one for each group."""
        return view.each_group(self, view.draw_fits, ax)

    @styled
    def plot_ratio(self, ax: Axes | Sequence[Axes] | None = None) -> Axes | list[Axes]:
        """x/f(x) with its line and its parabola."""
        return view.each_group(self, view.draw_ratio, ax)

    def to_dict(self) -> dict[str, Any]:
        """The fits as plain data."""
        misfit = self[0]._misfit
        groups = []
        for label, fits in self.groups.items():
            ratio = fits.ratio
            trials = fits.best._misfit.trials
            groups.append(
                {
                    "group": label,
                    "trials": len(trials.eaten),
                    "ratio": ratio and ratio.to_dict(),
                    "data": {key: _listed(getattr(trials, key)) for key in STORED_COLUMNS},
                }
            )
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "method": misfit.name,
            "replaced": misfit.replaced,
            "fits": [fit.to_dict() for fit in self],
            "groups": groups,
            "warnings": self.warnings,
            "notes": list(self.notes),
            "columns": dict(self.columns),
            "unit_dependent": list(self._unit_dependent),
        }

    def to_dataframe(self) -> DataFrame:
        """A pandas table with a row for each fit, and columns for its parameters and intervals."""
        return view.fits_frame(self, [{}] * len(self))

    @styled
    def save(self, path: PathLike) -> None:
        """Write .json, .csv with a row for each parameter of each fit, or a figure."""
        view.save(self, path, lambda: view.summary_figure(self))

    def _one_group(self) -> tuple[Fit, ...]:
        labels = list(dict.fromkeys(fit.group for fit in self))
        if labels[1:]:
            raise InputError(f"the fits are by group; choose one, as in .groups[{labels[0]!r}]")
        return self._fits

    def _report(self) -> Report:
        misfit, groups = self[0]._misfit, self.groups
        if self[0].aicc is None:
            rows = [("response", "RSS", "parameters")]
            rows += [(fit.response, f"{fit.rss:.6g}", _estimates(fit)) for fit in self]
            title = f"Least-squares fits to a curve at {misfit.size} densities"
            return Report(title, [rows], self.warnings)
        everything = [fits.best._misfit.trials for fits in groups.values()]
        are_means = any(each.are_means for each in everything)
        trials = counted(
            sum(len(each.eaten) for each in everything), "mean" if are_means else "trial"
        )
        if are_means and misfit.name == "least squares":
            has_errors = any((each.error > 0).any() for each in everything)
            trials += " weighted by " + ("1/SE²" if has_errors else "their numbers of trials")
        prey = "prey replaced" if misfit.replaced else "prey not replaced"
        ratios = [(label, fits.ratio) for label, fits in groups.items()]
        sentences = [labelled(label, ratio.sentence()) for label, ratio in ratios if ratio]
        tables: list[Sequence[Sequence[str]]] = [fits._table() for fits in groups.values()]
        return Report(
            f"{trials}, {misfit.name}, {prey}",
            tables,
            [*self._reading(), *sentences, *self.warnings],
        )

    def _reading(self) -> list[str]:
        """Which column played which part, and what was assumed for want of one."""
        misfits = [fits.best._misfit for fits in self.groups.values()]
        parts = [
            f"{DESCRIBED.get(part, 'groups')} = {title!r}" for part, title in self.columns.items()
        ]
        first = misfits[0].trials
        constants = first.predators[0], first.exposure[0] / first.predators[0]
        for part, value in zip(DESIGN, constants, strict=True):
            parts += [f"{DESCRIBED[part]} = {value:g} throughout"] * (part not in self.columns)
        lines = [f"Read as: {'; '.join(parts)}."]
        most = max(np.max(each.trials.eaten / each.trials.density) for each in misfits)
        if misfits[0].replaced and _DEPLETED < most <= 1:
            lines.append(
                f"Up to {most:.0%} of the prey were eaten. If they were not replaced, add "
                "--not-replaced (replaced=False)."
            )
        return lines

    def _table(self) -> list[tuple[str, ...]]:
        misfit = self.best._misfit
        by_rss = misfit.name == "least squares" and not misfit.trials.are_means
        score = "RSS" if by_rss else "log-lik."
        rows: list[tuple[str, ...]] = [
            (self.best.group or "response", "weight", "AICc", score, "parameters (95% interval)")
        ]
        for fit in self:
            value = fit.rss if by_rss else fit.log_likelihood
            numbers = (f"{fit.weight:.3f}", f"{fit.aicc:.2f}", f"{value:.6g}")
            known = f" ({KNOWN_AS[fit.response]})" if _is_known(fit) else ""
            rows.append((fit.response + known, *numbers, _estimates(fit)))
        return rows


def _estimates(fit: Fit) -> str:
    def estimate(name: str) -> str:
        text = f"{name} = {fit.parameters[name]:.5g}"
        if name in fit.intervals:
            low, high = (f"{end:.3g}".replace("inf", "∞") for end in fit.intervals[name])
            return f"{text} ({low} to {high})"
        return text + " (fixed)" * (name in fit._curve.fixed)

    scatter = "" if fit.overdispersion is None else f"; overdispersion {fit.overdispersion:.3f}"
    return ", ".join(map(estimate, fit.parameters)) + scatter


def _is_known(fit: Fit) -> bool:
    return fit.response in KNOWN_AS and fit.expression == named_responses()[fit.response]


def _listed(column: np.ndarray) -> list[float | None]:
    return [None if np.isnan(value) else value for value in column.tolist()]
