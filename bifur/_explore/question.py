"""What the page asks of a worker, and the answers' form."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

#: Plain data from a job. Columns in it go to a Bokeh data source as they are.
Answer = dict[str, Any]


class Span(NamedTuple):
    """An axis of the diagram."""

    name: str
    low: float
    high: float
    log: bool = False


@dataclass(frozen=True)
class Question:
    """A model file's text, the values that replace its own, and what to compute over which axes.

    `name` serves if the text gives none.
    """

    text: str
    name: str
    values: dict[str, float] = field(default_factory=dict)
    axes: tuple[Span, ...] = ()
    cycles: bool = False
    proof_seconds: float = 0

    def without_point(self) -> "Question":
        """A diagram does not depend on the point that was clicked in it."""
        varied = {span.name for span in self.axes}
        return replace(self, values={k: v for k, v in self.values.items() if k not in varied})

    def keywords(self) -> dict[str, Any]:
        """Those of `diagram` or `branch`."""
        log = "".join(letter for letter, span in zip("xy", self.axes, strict=False) if span.log)
        keywords: dict[str, Any] = {"log": log or False}
        if self.cycles:
            keywords["cycles"] = True
        if self.proof_seconds and len(self.axes) == 2:
            keywords |= {"prove": True, "budget": self.proof_seconds}
        return keywords

    def ranges(self) -> dict[str, tuple[float, float]]:
        return {span.name: (span.low, span.high) for span in self.axes}


def shown(value: float, digits: int = 4) -> float:
    """A value without the digits that a mouse cannot mean."""
    return float(f"{value:.{digits}g}")
