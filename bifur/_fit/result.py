"""The fits of several responses, best first."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from bifur._fit.ratio import RatioCheck, ratio_check
from bifur._fit.single import Fit, overdispersion
from bifur._output import PathLike
from bifur._tables import Report, Reported, counted, labelled
from bifur._views import fits as view
from bifur.models._errors import InputError, unknown_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from bifur._fit.verdict import Verdicts

FORMAT_VERSION = 1


@dataclass(frozen=True, repr=False)
class Fits(Reported):
    """Fitted responses, best first within each group. Index it by rank or by a response's name.

    Attributes
    ----------
    notes
        How the table was read, with every row that was left out.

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

    def __iter__(self) -> Iterator[Fit]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def __getitem__(self, key: int | str) -> Fit:
        if not isinstance(key, str):
            return self._fits[key]
        by_name = {fit.response: fit for fit in self._one_group()}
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

        Keywords set the model's r, e, K or m, none of which changes a verdict.
        """
        from bifur._fit.verdict import classify_fits

        return classify_fits(self, values)

    def plot(self, ax: Axes | Sequence[Axes] | None = None) -> Axes | list[Axes]:
        """The trials and the fitted curves. Returns the axes, or a list with one for each group."""
        return view.each_group(self, view.draw_fits, ax)

    def plot_ratio(self, ax: Axes | Sequence[Axes] | None = None) -> Axes | list[Axes]:
        """x/f(x) with its line and its parabola."""
        return view.each_group(self, view.draw_ratio, ax)

    def to_dict(self) -> dict[str, Any]:
        """The fits as plain data."""
        misfit = self[0]._misfit
        groups = []
        for label, fits in self.groups.items():
            ratio = fits.ratio
            size = fits.best._misfit.size
            groups.append({"group": label, "trials": size, "ratio": ratio and ratio.to_dict()})
        return {
            "format_version": FORMAT_VERSION,
            "method": misfit.name,
            "replaced": misfit.replaced,
            "fits": [fit.to_dict() for fit in self],
            "groups": groups,
            "warnings": self.warnings,
            "notes": list(self.notes),
        }

    def save(self, path: PathLike) -> None:
        """Write .json, .csv with a row for each parameter of each fit, or a figure."""
        view.save(path, self.to_dict, lambda: view.summary_figure(self))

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
        trials = counted(sum(fits.best._misfit.size for fits in groups.values()), "trial")
        prey = "prey replaced" if misfit.replaced else "prey not replaced"
        ratios = [(label, fits.ratio) for label, fits in groups.items()]
        sentences = [labelled(label, ratio.sentence()) for label, ratio in ratios if ratio]
        tables: list[Sequence[Sequence[str]]] = [fits._table() for fits in groups.values()]
        return Report(f"{trials}, {misfit.name}, {prey}", tables, sentences + self.warnings)

    def _table(self) -> list[tuple[str, ...]]:
        by_rss = bool(self.best._misfit.nuisance)
        score = "RSS" if by_rss else "log-lik."
        rows: list[tuple[str, ...]] = [
            (self.best.group or "response", "weight", "AICc", score, "parameters (95% interval)")
        ]
        for fit in self:
            value = fit.rss if by_rss else fit.log_likelihood
            numbers = (f"{fit.weight:.3f}", f"{fit.aicc:.2f}", f"{value:.6g}")
            rows.append((fit.response, *numbers, _estimates(fit)))
        return rows


def _estimates(fit: Fit) -> str:
    def estimate(name: str) -> str:
        text = f"{name} = {fit.parameters[name]:.5g}"
        if name in fit.intervals:
            low, high = (f"{end:.3g}".replace("inf", "∞") for end in fit.intervals[name])
            return f"{text} ({low} to {high})"
        return text + " (fixed)" * (name in fit._curve.fixed)

    return ", ".join(map(estimate, fit.parameters))
