"""The verdict on x' = x ρ(x/K) − f(x) y, y' = b(x) (M(x) − m) y.

The coexistence equilibrium with prey density x belongs to m = M(x). Its Jacobian has a positive
determinant where M rises, and a negative trace where

    1 − x f'/f  <  −u ρ'/ρ,    u = x/K.

The right side, the crowding, vanishes at any fixed x as K → ∞. So what stays stable is each
stretch of x with x f'/f ≥ 1, and a top band of densities that grow with K, from u_Hopf K to
u_capacity K. That band's breadth tends to ln(u_capacity/u_Hopf) lim x M'(x).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bifur._classify.audit import Claims
from bifur._classify.exact.form import Form, NotInForm, recognise
from bifur._classify.exact.limits import Limits
from bifur._classify.exact.prey import Prey
from bifur._classify.exact.profile import NOISE, Profile, excess_elasticity, gain_slope
from bifur._classify.result import Classification, Roles, Verdict, number
from bifur._steady.search import SteadyState
from bifur.continuation._core.scalar import minimum
from bifur.continuation._precise.slices import Band
from bifur.models._structure.structure import Structure

#: Edges are roots located to about 1e-14 in ln x.
_RELATIVE_ERROR = 1e-12
#: A slope of ln K against ln x that is smaller than this is rounding error.
_FLAT = 1e-9
#: As x → 0, a break-even mortality below this share of its usual size has vanished.
_VANISHED = 1e-30
#: Where the elasticity is this close to 1, too few digits are left to place a Hopf point.
_NEUTRAL = 1e-40
#: The largest logarithm of a double, roughly.
_LARGEST_LOG = 700
#: Shares of the prey's capacity at which the audit is shown an equilibrium.
_AUDITED_SHARES = (0.07, 0.71)
#: Where M rises more slowly than this, doubles cannot tell from m where the equilibrium is.
_AUDITED_SLOPE = 1e-6


def classify_exactly(structure: Structure, roles: Roles) -> tuple[Classification, Claims] | None:
    """The verdict, and what it implies at a finite K. None if the model is not of this form."""
    try:
        theory = _Theory(recognise(structure, roles))
        return theory.classification(), theory.claims
    except (NotInForm, ArithmeticError):
        return None


class _Theory:
    """Densities are given by t = ln x. `first` to `last` is where M is positive and rises."""

    def __init__(self, form: Form) -> None:
        self.form = form
        self.prey, self.profile, self.limits = Prey(form), Profile(form), Limits(form)
        self.last = self._end_of_rise()
        positive = self.profile.stretches(lambda part: self._scaled(part.break_even))
        self.first = min((low for low, _, is_positive in positive if is_positive), default=math.inf)
        self.stretches = [
            (max(low, self.first), min(high, self.last), stable)
            for low, high, stable in self.profile.stretches(excess_elasticity)
            if max(low, self.first) < min(high, self.last)
        ]
        self.top = self._break_even(self.last)

    def classification(self) -> Classification:
        bands = [self._band(low, high) for low, high, stable in self.stretches if stable]
        smallest = None
        if unstable := [(low, high) for low, high, stable in self.stretches if not stable]:
            smallest = math.exp(
                min(_LARGEST_LOG, *(self._least_log_enrichment(*s) for s in unstable))
            )
            bands = [*self._bottom_band(), *bands, *self._top_band()]
        limit = math.fsum(band.breadth for band in bands)
        verdict: Verdict = "strong" if limit else "weak"
        if not unstable:
            verdict = "complete" if bands else "no-coexistence"
        return Classification(
            verdict=verdict,
            breadth_limit=limit,
            breadth_error=_RELATIVE_ERROR * limit if limit < math.inf else 0.0,
            evidence="exact" if self.limits.exact else "numerical",
            explanation=self._explanation(verdict, bands),
            bands=tuple(bands),
            smallest_destabilising=smallest,
            model=self.form.model.name,
            **self.form.roles._asdict(),
        )

    def claims(self, enrichment: float) -> Iterator[tuple[float, list[SteadyState]]]:
        """An equilibrium in each stretch, and a few across the prey's range, each with its m."""
        form, log_enrichment = self.form, math.log(enrichment)
        top = log_enrichment + self.prey.log_capacity
        inner = [
            max((low + min(high, top)) / 2, min(high, top) - 1) for low, high, _ in self.stretches
        ]
        for t in {*inner, *(top + math.log(share) for share in _AUDITED_SHARES)}:
            if self.first < t < top and gain_slope(self.profile.at(t)) > _AUDITED_SLOPE:
                x, part = form.numbers.context.exp(t), self.profile.at(t)
                y = x * form.growth(x / enrichment).rate / part.response
                state = np.array([x, y] if form.prey == 0 else [y, x], float)
                stability = (
                    "stable" if log_enrichment < self._log_hopf_enrichment(t) else "unstable"
                )
                yield float(part.break_even), [SteadyState(form.model.states, state, stability)]

    def _scaled(self, break_even: float) -> float:
        return break_even / (abs(self.profile.at(self.form.log_unit).break_even) or 1)

    def _end_of_rise(self) -> float:
        """M must rise, and may then fall: the saddles of the fall add no mortality of their own."""
        stretches = self.profile.stretches(gain_slope)
        _, end, rises = stretches[0]
        is_flat = all(abs(gain_slope(self.profile.at(t))) <= NOISE for t in self.profile.grid)
        if not rises or is_flat or len(stretches) > 2:
            raise NotInForm
        outermost = self.profile.at(self.profile.grid[-1]).break_even
        if outermost < (floor := self._break_even(-math.inf)) and floor > 0:
            raise NotInForm
        return end

    def _break_even(self, t: float) -> float:
        if t == math.inf:
            return self.limits.break_even()
        value = self.profile.at(max(t, self.profile.grid[0])).break_even
        return max(0.0, float(value)) if t > -math.inf or self._scaled(value) > _VANISHED else 0.0

    def _band(self, low: float, high: float) -> Band:
        band = Band(0.0, self.top, 0.0, None, "transcritical" if high == math.inf else "fold")
        if low > self.first:
            band = replace(band, lower=self._break_even(low), lower_kind="hopf")
        elif low == -math.inf and (floor := self._break_even(low)):
            band = replace(band, lower=floor, lower_kind="transcritical")
        if high < self.last:
            band = replace(band, upper=self._break_even(high), upper_kind="hopf")
        return replace(band, breadth=band.upper - band.lower)

    def _bottom_band(self) -> list[Band]:
        """The band that closes on x = 0, if rare prey are stable at every K."""
        low, high, stable = self.stretches[0]
        if stable or low > -math.inf or self._slope_at_bottom(high) > -_FLAT:
            return []
        band = self._band(low, high)
        return [Band(band.lower, band.lower, 0.0, band.lower_kind, "hopf")]

    def _top_band(self) -> list[Band]:
        _, high, stable = self.stretches[-1]
        if stable or high < math.inf:
            return []
        breadth = 0.0 if self.top < math.inf else self._unbounded_top_breadth()
        return [Band(self.top, self.top, breadth, "hopf", "transcritical")]

    def _unbounded_top_breadth(self) -> float:
        slope = self.limits.break_even_slope()
        x, f, M = self.form.symbolic
        # If M is a multiple of f, then x f'/f = x M'/M, which spares sympy a limit.
        elasticity = 0.0 if slope < math.inf and not (M / f).has(x) else self.limits.elasticity()
        if elasticity == -math.inf:
            span = 0.0
        elif elasticity >= 1:
            span = math.inf
        else:
            span = self.prey.log_capacity - self.prey.log_density_at(1 - elasticity)
        if math.isnan(slope * span):
            raise NotInForm
        return slope * span

    def _log_hopf_enrichment(self, t: float) -> float:
        """ln K beyond which the equilibrium with prey density exp(t) is unstable."""
        shortfall = -excess_elasticity(self.profile.at(t))
        return t - self.prey.log_density_at(shortfall) if shortfall > 0 else math.inf

    def _samples(self, low: float, high: float) -> list[float]:
        inside = [t for t in self.profile.grid if low < t < high]
        ends = [t for t in (low, high) if math.isfinite(t)]
        clear = [t for t in inside if abs(excess_elasticity(self.profile.at(t))) > _NEUTRAL]
        return sorted(clear + ends + ([(low + high) / 2] if len(ends) == 2 else []))

    def _slope_at_bottom(self, high: float) -> float:
        samples = self._samples(-math.inf, high)
        t = next((t for t in samples if t > self.profile.smallest), samples[0])
        return (self._log_hopf_enrichment(t + 0.5) - self._log_hopf_enrichment(t)) / 0.5

    def _least_log_enrichment(self, low: float, high: float) -> float:
        if low == -math.inf and self._slope_at_bottom(high) > _FLAT:
            return -math.inf
        samples = [t for t in self._samples(low, high) if t > self.profile.smallest or t >= high]
        best, place = math.inf, 0
        for index, t in enumerate(samples):
            if t - self.prey.log_capacity > best:
                break
            best, place = min((best, place), (self._log_hopf_enrichment(t), index))
        around = samples[max(place - 1, 0)], samples[min(place + 1, len(samples) - 1)]
        return min(best, minimum(self._log_hopf_enrichment, *around)[1])

    def _explanation(self, verdict: Verdict, bands: list[Band]) -> str:
        K, m = self.form.roles
        x = self.form.model.states[self.form.prey]
        sentences = [f"The model has the Rosenzweig–MacArthur form, with prey {x}."]
        if verdict == "no-coexistence":
            return f"{sentences[0]} At no prey density does the predator break even with {m} > 0."
        if verdict == "complete":
            sentences.append(
                f"The risk to each prey never falls as {x} rises, so no {K} is unstable."
            )
        elif lasting := [band for band in bands if band.breadth and band.lower < math.inf]:
            spans = " and ".join(f"{number(b.lower)} to {number(b.upper)}" for b in lasting)
            sentences.append(
                f"For {m} from {spans} the risk to each prey rises with {x}, which keeps the "
                f"equilibrium stable at every {K}."
            )
        else:
            sentences.append(
                f"The risk to each prey falls as {x} rises, so enrichment destabilises the "
                f"equilibrium at any fixed {m}."
            )
        if not self.stretches[-1][2]:
            sentences.append(self._fate_of_top(bands))
        if not self.limits.exact:
            sentences.append(f"A limit that sympy could not derive was read at {x} = 2^(10^660).")
        return " ".join(sentences)

    def _fate_of_top(self, bands: list[Band]) -> str:
        m, top = self.form.roles.mortality, number(self.top)
        if self.last < math.inf:
            return f"The predator's gain peaks at {m} = {top}, a fold, and beyond it lie saddles."
        if self.top < math.inf:
            return f"The predator's gain saturates, so the top band closes at {m} = {top}."
        return (
            f"The predator's gain never saturates: the top band moves to ever higher {m}, and its "
            f"breadth tends to {number(bands[-1].breadth)}."
        )
