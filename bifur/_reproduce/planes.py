"""What the items share: diagrams, verdicts and the measures taken from them."""

from collections.abc import Callable, Mapping
from typing import Any

import bifur
from bifur._reproduce.findings import Findings, Reason


def show_panels(findings: Findings, diagrams: Mapping[str, "bifur.Diagram"], columns: int) -> None:
    """Make the diagrams the item's figure. An incomplete one fails the item."""
    for title, diagram in diagrams.items():
        findings.require_complete(title, diagram)
    findings.figure(bifur.plot_diagrams, diagrams, columns=columns)


def compare_verdict(
    findings: Findings,
    label: str,
    published: str,
    model: "bifur.Model",
    reason: Reason | None = None,
) -> "bifur.Classification":
    result = bifur.classify(model)
    # A reason explains a different verdict, not the lack of one.
    reason = None if result.verdict == "undetermined" else reason
    findings.claim(f"{label}: verdict", published, result.verdict, reason)
    return result


def percent(diagram: "bifur.Diagram", holds: Callable[["bifur.Region"], Any]) -> float:
    """The part of the window in which something holds."""
    return 100 * sum(region.share for region in diagram.regions if holds(region))
