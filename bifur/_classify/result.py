"""The verdict on a model, with what it rests on."""

import json
import math
import re
import textwrap
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from bifur._output import PathLike, to_json
from bifur._steady.interpretation import Interpreted
from bifur._tables import Report
from bifur._views import verdicts as view
from bifur.continuation._precise.slices import Band
from bifur.models._text import printable

if TYPE_CHECKING:
    from pandas import DataFrame

Verdict = Literal["weak", "strong", "complete", "no-coexistence", "undetermined"]
FORMAT_VERSION = 1
_TEXT_WIDTH = 96


class Roles(NamedTuple):
    """The names of the parameters that play the parts of K and m."""

    enrichment: str
    mortality: str


@dataclass(frozen=True, repr=False, kw_only=True)
class Classification(Interpreted):
    """What becomes of stable coexistence as enrichment K grows without bound.

    Attributes
    ----------
    verdict : str
        "weak", "strong", "complete", "no-coexistence" or "undetermined".
    breadth_limit, breadth_error : float or None
        The limit of the total length of the bands, and an estimate of its absolute error. None if
        the verdict is undetermined.
    evidence, explanation : str
        "exact" if the verdict follows from the equations' form, otherwise "numerical"; and the
        evidence in words.
    model, enrichment, mortality : str
        The names of the model, and of the parameters in the parts of K and m.
    parameters : dict
        The values of the other parameters.
    bands : tuple of Band
        The limits of the bands of stable coexistence, from low mortality to high.
    smallest_destabilising : float or None
        The smallest K at which, for some mortality, there is a coexistence equilibrium but no
        stable one. None if none was found.
    trend : tuple of (K, breadth)
        What a numerical limit was taken from.
    searched : dict or None
        The ranges of K and m in which equilibria were searched for. None if an argument covers
        all their values.
    warnings : tuple of str
        Why the result is not `complete`.
    signed, counters, assumptions : tuple of str
        How the equations were read, as in `Equilibria`.
    """

    verdict: Verdict
    breadth_limit: float | None
    breadth_error: float | None
    evidence: Literal["exact", "numerical"]
    explanation: str
    model: str
    enrichment: str
    mortality: str
    bands: tuple[Band, ...] = ()
    smallest_destabilising: float | None = None
    trend: tuple[tuple[float, float], ...] = ()
    searched: dict[str, tuple[float, float]] | None = field(default=None, hash=False)
    warnings: tuple[str, ...] = ()
    parameters: dict[str, float] = field(default_factory=dict, hash=False, compare=False)

    @property
    def complete(self) -> bool:
        """Whether there is a verdict, and no check failed. It is not the verdict "complete"."""
        return not self.warnings

    @property
    def headline(self) -> str:
        """The verdict in one line."""
        return printable(self._headline())

    def _headline(self) -> str:
        K, m = self.enrichment, self.mortality
        if self.verdict == "undetermined":
            return f"undetermined, because {self.explanation[0].lower()}{self.explanation[1:]}"
        scope = f"at any {K} and any {m} > 0"
        if self.searched:
            scope = f"for {K} from {' to '.join(map(number, self.searched[K]))}"
        if self.verdict == "no-coexistence":
            found = "was found to hold" if self.searched else "holds"
            return f"no-coexistence: no equilibrium {found} every level, {scope}"
        limit = f"the breadth of stable coexistence tends to {number(self.breadth_limit)}"
        where = f"it was found, {scope}" if self.searched else "it occurs"
        always = f"coexistence is stable wherever {where}, and " * (self.verdict == "complete")
        return f"{self.verdict} stability: {always}{limit} as {K} → ∞"

    def to_dict(self) -> dict[str, Any]:
        """Plain data that is valid JSON: infinity is the string "inf"."""
        fields = json.loads(to_json(asdict(self)))
        return {"format_version": FORMAT_VERSION, **fields, "complete": self.complete}

    def to_dataframe(self) -> "DataFrame":
        """A pandas table of one row, with a column for each parameter but K and m."""
        return view.verdict_frame(self)

    def save(self, path: PathLike) -> None:
        """Write .json, which `load_result` opens, or .csv."""
        view.save(self, path)

    def _report(self) -> Report:
        m = self.mortality
        rows = [(f"stable from {m} =", f"to {m} =", f"breadth as {self.enrichment} → ∞")]
        rows += [
            (_edge(band.lower, band.lower_kind), _edge(band.upper, band.upper_kind), _fate(band))
            for band in self.bands
        ]
        return Report(f"{self.model}: {self._headline()}", [rows], self._notes())

    def _notes(self) -> list[str]:
        notes = []
        if self.smallest_destabilising == 0:
            notes.append(f"Unstable coexistence occurs however small {self.enrichment} is.")
        elif self.smallest_destabilising is not None:
            smallest = number(self.smallest_destabilising)
            notes.append(f"Smallest destabilising {self.enrichment}: {smallest}.")
        if self.verdict != "undetermined":
            notes += [f"Evidence ({self.evidence}): {self.explanation}", *self.warnings]
        return [*notes, *self._remarks(), "The verdict concerns the local stability of equilibria."]

    def __repr__(self) -> str:
        lines = self._report().text().splitlines()
        return "\n".join(textwrap.fill(line, _TEXT_WIDTH) for line in lines)


def undetermined(reason: str, model: str, roles: Roles, **known: Any) -> Classification:
    """`reason` is a clause that can follow "because", and starts with an ordinary word."""
    explanation = f"{reason[0].upper()}{reason[1:]}."
    return Classification(
        verdict="undetermined",
        breadth_limit=None,
        breadth_error=None,
        evidence="numerical",
        explanation=explanation,
        warnings=(explanation,),
        model=model,
        **roles._asdict(),
        **known,
    )


def number(value: float | None, digits: int = 7) -> str:
    if value is None or math.isnan(value):
        return "unknown"
    if value == math.inf:
        return "∞"
    is_round = value >= 1e5 and float(f"{value:.0e}") == value
    text = f"{value:.0e}" if is_round else f"{value:.{digits}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def _edge(value: float, kind: str | None) -> str:
    return number(value) + (f" ({kind})" if kind else "")


def _fate(band: Band) -> str:
    return number(band.breadth) if band.breadth else "0 (the band closes)"
