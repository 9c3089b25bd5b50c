"""What a model's equations rest on at its parameter values: its limits, continuity and period.

Some of this holds only while certain parameters keep their values. Those are tied: they can be
set, which settles everything anew, but not varied within one analysis.
"""

from collections.abc import Collection, Mapping

import sympy as sp

from bifur.models import _switches as switches
from bifur.models._errors import EquationError, InputError
from bifur.models._expressions import parts
from bifur.models._forcing import period_of, verified_period
from bifur.models._jumps import Jump, JumpFinder
from bifur.models._limits import Resolution

#: A coincidence of values does not survive a change of about this share in one of them.
_NUDGE = 0.0137
_LONGEST_SHOWN = 60
#: Each kink is searched for a jump, which takes some hundredths of a second.
_MOST_KINKS = 200


class Conditions:
    """Raises InputError if the equations jump, or if the declared period is false.

    Attributes
    ----------
    evaluable : callable
        An expression with its options chosen and its limits taken.
    period : sympy expression or None
    tied : dict
        Why each tied parameter cannot be varied, by its name.
    """

    def __init__(
        self,
        equations: Mapping[sp.Symbol, sp.Expr],
        values: Mapping[sp.Symbol, float],
        signed: Collection[str],
        time: sp.Symbol | None,
        is_map: bool,
        period: sp.Expr | None,
    ) -> None:
        self._states, self._values, self._time = list(equations), values, time
        self._signed = [state for state in equations if state.name in signed]
        self.tied: dict[str, str] = {}
        rates = list(equations.values())
        kinked = [part for part in parts(rates) if isinstance(part, switches.KINKED)]
        if (
            sum(1 if isinstance(k, switches.Switch) else len(k.args) - 1 or 1 for k in kinked)
            > _MOST_KINKS
        ):
            raise InputError(f"the model has over {_MOST_KINKS} kinks, which is the limit")
        self.evaluable = Resolution(values, self._options(rates))
        if kinked:
            rates = [self.evaluable(rate) for rate in rates]
            self._refuse_jumps(rates, is_map)
        self.period = self._period(rates, period)

    def _finder(self, rates: list[sp.Expr]) -> JumpFinder:
        variables = self._states + ([] if self._time is None else [self._time])
        return JumpFinder(rates, variables, self._signed, list(self._values))

    def _tie(self, symbols: Collection[sp.Symbol], reason: str) -> None:
        for symbol in symbols:
            self.tied.setdefault(symbol.name, reason)

    def _options(self, rates: list[sp.Expr]) -> set[sp.Expr]:
        """The conditions on parameters alone that choose between different equations."""
        found = {part.args[0] for part in parts(rates) if isinstance(part, switches.Switch)}
        found = {g for g in found if g.free_symbols <= self._values.keys()}
        if not found:
            return found
        finder, generic = self._finder(rates), self._nudged(self._values)
        # −|d| ≥ 0 is the condition d = 0, which has no two sides to compare.
        options = {g for g in found if isinstance(-g, sp.Abs) or finder.at(g, generic)}
        for g in options:
            self._tie(g.free_symbols, "it chooses between different equations")
        return options

    def _nudged(self, symbols: Collection[sp.Symbol]) -> dict[sp.Symbol, float]:
        return {
            symbol: (value or _NUDGE) * (1 + _NUDGE / (index + 1) ** 0.5)
            if symbol in symbols
            else value
            for index, (symbol, value) in enumerate(self._values.items())
        }

    def _refuse_jumps(self, rates: list[sp.Expr], is_map: bool) -> None:
        finder = self._finder(rates)
        # min, max and abs meet at any values, so only a Switch can owe that to a coincidence.
        has_switch = any(isinstance(part, switches.Switch) for part in parts(rates))
        for g in switches.switching(rates):
            variables = g.free_symbols - self._values.keys()
            # A map's time is a whole number, which passes through no jump.
            if not variables or (is_map and variables == {self._time}):
                continue
            if jump := finder.at(g, self._values):
                raise self._jumping(g, jump, variables == {self._time})
            if has_switch and finder.at(g, self._nudged(self._values)):
                breaking = [each for each in self._values if finder.at(g, self._nudged([each]))]
                self._tie(breaking, f"at other values the equations jump where {_shown(g)} = 0")

    def _jumping(self, g: sp.Expr, jump: Jump, in_time: bool) -> InputError:
        where = f"the equation of {self._states[jump.equation]} jumps where {_shown(g)} = 0"
        step = f"(1 + tanh(k*({_shown(g)})))/2 with a large k"
        error = EquationError(
            f"{where}, and bifur's methods need continuous rates; write the step as {step} or, to "
            "simulate it exactly, change a parameter at that time (changes= or --change)"
            if in_time
            else f"{where} (at one point by {jump.size:.3g}). At a discontinuity, states appear, "
            "vanish or stick with no sign of it in the derivatives, so bifur cannot analyse it; "
            f"make the two sides meet, or write the step smoothly as {step}"
        )
        error.state = self._states[jump.equation].name
        return error

    def _period(self, rates: list[sp.Expr], declared: sp.Expr | None) -> sp.Expr | None:
        if self._time is None:
            if declared is not None:
                raise InputError("a period is given, but no equation holds the time t; remove it")
            return None
        if declared is None:
            return period_of(rates, self._time, self._values)
        period, fixed = verified_period(declared, rates, self._time, self._values)
        self._tie(fixed, "the declared period would then be false")
        return period


def _shown(g: sp.Expr) -> str:
    text = str(g).replace("**", "^")
    return text if len(text) <= _LONGEST_SHOWN else text[:_LONGEST_SHOWN] + "…"
