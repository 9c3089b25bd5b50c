"""The audit of a verdict: what its route claims at a few (K, m), against the plain equations."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from bifur._classify.result import Classification
from bifur._steady.audit import BRIEF, Auditor
from bifur._steady.search import SteadyState
from bifur._steady.setting import Setting
from bifur._tables import assignments

#: For one K: some values of m, each with the coexistence equilibria that a route has there.
Claims = Callable[[float], Iterable[tuple[float, list[SteadyState]]]]

#: Where K is audited: in its natural unit, and as multiples of the smallest destabilising K.
_IN_UNITS, _AROUND_ONSET = (1.0, 1e2, 1e4), (0.9, 1.3)
#: Where m is audited, in its natural unit, if a route claims nothing at some K.
_WITHOUT_CLAIMS = (0.013, 0.17, 1.9)


class Disagreement(NamedTuple):
    """`missed` is an equilibrium that the route did not have, if that is the fault."""

    enrichment: float
    mortality: float
    sentence: str
    missed: np.ndarray | None = None


def disagreements(
    result: Classification, claims: Claims, setting: Setting, units: tuple[float, float]
) -> Iterator[Disagreement]:
    """`units` are those of K and m. The setting serves only for its model, bounds and totals."""
    auditor, onset = Auditor(setting, BRIEF), result.smallest_destabilising
    enrichments = [units[0] * factor for factor in _IN_UNITS]
    enrichments += [onset * factor for factor in _AROUND_ONSET] if onset else []

    def coexists(steady: SteadyState) -> bool:
        return setting.structure.holds_every_level(steady.species)

    for K in enrichments:
        for m, listed in list(claims(K)) or [(units[1] * m, []) for m in _WITHOUT_CLAIMS]:
            place = {result.enrichment: K, result.mortality: m}
            where = f"At {assignments(place)}, the audit finds that"
            parameters = setting.model.with_parameters(place)._parameter_vector()
            findings = [
                each for each in auditor.faults(parameters, listed) if coexists(each.steady)
            ]
            for each in findings:
                missed = each.steady.state if each.kind == "missing" else None
                yield Disagreement(K, m, f"{where} {each.in_words(setting)}.", missed)
            # The equilibria are right, so it remains to hold the verdict against them.
            stabilities = set() if findings else {e.stability for e in listed if coexists(e)}
            if stabilities and result.verdict == "no-coexistence":
                yield Disagreement(K, m, f"{where} every level is present at an equilibrium.")
            elif stabilities == {"unstable"} and (math.inf if onset is None else onset) > K:
                yield Disagreement(K, m, f"{where} coexistence is unstable, against the verdict.")
