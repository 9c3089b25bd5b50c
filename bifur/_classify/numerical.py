"""The verdict on any model: a scan of moderate K, and slices at K far beyond doubles."""

from bifur._classify.asymptotics import MODERATE_DECADES, SEARCHED_DECADES, Asymptotics
from bifur._classify.result import Classification, Verdict, number, undetermined
from bifur._classify.slices import MORTALITIES, Slicer
from bifur.continuation._extrapolation import Limit
from bifur.continuation._precise.onset import OnsetSearch
from bifur.continuation._precise.tracer import LostBranch

#: The share of m that the engine may find stable and the decimals not, by rounding alone.
_AGREEMENT = 1e-5
#: Stability may be unknown over this share of the unit of m, as it is in a branch's far tails.
_NEGLIGIBLE = 1e-9
#: A slice that failed this close below the onset, relatively, only limits the onset's accuracy.
_ONSET_ACCURACY = 1e-5


class _Undecided(Exception):
    """The argument is a clause that says why."""


def classify_numerically(slicer: Slicer) -> Classification:
    route = _NumericalRoute(slicer)
    try:
        return route.classification()
    except _Undecided as reason:
        return route.undetermined(str(reason))
    except LostBranch as lost:
        (K, m), (at_m, at_K) = slicer.roles, (number(float(v)) for v in lost.args[0][-2:])
        return route.undetermined(
            f"a branch of equilibria could not be followed beyond {m} = {at_m} at {K} = {at_K}"
        )


class _NumericalRoute:
    def __init__(self, slicer: Slicer) -> None:
        self._slicer, self._roles = slicer, slicer.roles
        self._model = slicer.equations.structure.model
        self._large = Asymptotics(slicer)
        usual = self._model.parameters[self._roles.enrichment]
        self._search = OnsetSearch(slicer, usual, self._large.slices)
        self._onset: float | None = None

    def classification(self) -> Classification:
        self._require_isolated()
        self._large.compute()
        self._require_resolved()
        self._onset = self._search.smallest()
        self._require_agreement()
        limit = self._limit()
        verdict = self._verdict(limit)
        return Classification(
            verdict=verdict,
            breadth_limit=limit.value,
            breadth_error=limit.error + self._large.slices[-1].unresolved,
            evidence="numerical",
            explanation=self._explanation(verdict, limit),
            bands=self._large.bands(),
            smallest_destabilising=self._onset,
            trend=self._trend(),
            searched=self._searched(),
            warnings=self._warnings(),
            model=self._model.name,
            **self._roles._asdict(),
        )

    def undetermined(self, reason: str) -> Classification:
        known = {"trend": self._trend(), "smallest_destabilising": self._onset}
        return undetermined(reason, self._model.name, self._roles, **known)

    def _trend(self) -> tuple[tuple[float, float], ...]:
        return tuple((each.enrichment, each.breadth) for each in self._large.slices)

    def _searched(self) -> dict[str, tuple[float, float]]:
        (K, m), slicer = self._roles, self._slicer
        low, high = (float(f"{slicer.mortality_unit * end:.0e}") for end in MORTALITIES)
        highest = slicer.enrichment_unit * 10.0**SEARCHED_DECADES
        return {K: (self._search.scan[0], highest), m: (low, high)}

    def _require_isolated(self) -> None:
        moderate = self._slicer.enrichment_unit * 10.0**MODERATE_DECADES
        if species := self._slicer.in_doubles(moderate).continuum:
            raise _Undecided(
                f"the equilibria with {', '.join(species)} present are not isolated, so "
                "eigenvalues do not decide their stability"
            )

    def _require_resolved(self) -> None:
        K, m = self._roles
        for each in self._large.slices:
            if each.unresolved > _NEGLIGIBLE * self._slicer.mortality_unit:
                raise _Undecided(
                    f"over a range of {m} at {K} = {number(each.enrichment)}, the equilibria are "
                    "neutral to all the digits computed: eigenvalues do not decide their stability"
                )

    def _require_agreement(self) -> None:
        """The decimals must hold all that the engine found stable at the same K."""
        precise, unit = self._large.slices[0], self._slicer.mortality_unit
        rough = self._slicer.in_doubles(precise.enrichment)
        for band in () if rough.has_faults else rough.bands:
            low, high = band.lower, min(band.upper, unit * MORTALITIES[1])
            shared = sum(max(0, min(high, b.upper) - max(low, b.lower)) for b in precise.bands)
            if high - low - shared > _AGREEMENT * max(high, unit):
                raise _Undecided(
                    f"two methods disagree on the stability of {self._roles.mortality} = "
                    f"{number(low)} to {number(high)} at {self._roles.enrichment} = "
                    f"{number(precise.enrichment)}"
                )

    def _limit(self) -> Limit:
        K, last = self._roles.enrichment, self._large.slices[-1]
        if self._large.balance.is_changing:
            raise _Undecided(
                f"a term of the equations is minor at {K} = {number(last.enrichment)} but "
                "still growing, and will come to dominate where it cannot be followed"
            )
        if self._large.limit is None:
            raise _Undecided(f"the breadth {self._values()} shows no clear limit")
        return self._large.limit

    def _verdict(self, limit: Limit) -> Verdict:
        if self._onset is not None:
            return "strong" if limit.value else "weak"
        if self._search.unconfirmed:
            raise _Undecided(
                f"coexistence may be unstable at {self._roles.enrichment} = "
                f"{number(min(self._search.unconfirmed))}, where its branches could not be followed"
            )
        slices = (*self._large.slices, *map(self._slicer.in_doubles, self._search.scan))
        return "complete" if any(each.coexists for each in slices) else "no-coexistence"

    def _warnings(self) -> tuple[str, ...]:
        K, lowest = self._roles.enrichment, min(self._search.unconfirmed, default=None)
        if lowest is None or lowest >= (self._onset or 0) * (1 - _ONSET_ACCURACY):
            return ()
        return (
            f"The branches could not be followed at {K} = {number(lowest)}, so the smallest "
            f"destabilising {K} may be lower than the one given.",
        )

    def _values(self) -> str:
        pairs = [f"{number(breadth)} at {number(K)}" for K, breadth in self._trend()[-3:]]
        return f"({', '.join(pairs).replace(' at ', f' at {self._roles.enrichment} = ', 1)})"

    def _explanation(self, verdict: Verdict, limit: Limit) -> str:
        K, m = self._roles
        (lowest, highest), (low, high) = self._searched().values()
        searched = (
            f"The search covered {m} from {number(low)} to {number(high)}, on a scan of {K} from "
            f"{number(lowest)} to {number(self._search.scan[-1])} and at two more values up to "
            f"{number(highest)}. That is evidence, not proof."
        )
        if verdict == "no-coexistence":
            return f"No range of {m} has an equilibrium that holds every level. {searched}"
        sentences = [
            f"The branches of coexistence equilibria were traced over all {m} > 0, in up to "
            f"{self._large.slices[-1].precision.digits} digits.",
            f"The breadth {self._values()} {limit.approach.format(K=K)}.",
        ]
        if limit.value and limit.error:
            sentences.append(f"Its limit is good to about {number(limit.error, 1)}.")
        if verdict == "complete":
            sentences.append(f"Wherever coexistence was found, it could be stable. {searched}")
        return " ".join(sentences)
