"""Equations in text: what a left side declares, and what its notation means on the right."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from bifur.models._errors import InputError, unknown_name
from bifur.models._formulas import refusals
from bifur.models._formulas.characters import plain, quoted, spaced_indices
from bifur.models._formulas.names import Clock, Formula, Names

if TYPE_CHECKING:
    import sympy as sp

    from bifur.models._formulas.scope import Scope

CONTINUOUS, DISCRETE = "continuous", "discrete"
_NAME = r"[^\W\d]\w*?(?:\[[0-9]+(?:,[0-9]+)*\])?"
_STEP = r"(?P<clock>[^\W\d_])(?P<lead>[-+][0-9]+)?"
#: N(t+1), N[t+1], N_{t+1}, N_(t+1) and N_t+1; without the 1, the first four.
_NEXT = [
    re.compile(rf"(?P<name>{_NAME})_?[(\[{{]{_STEP}[)\]}}]"),
    re.compile(rf"(?P<name>{_NAME})_(?P<clock>[^\W\d_])(?P<lead>\+1)"),
]
_RATE = re.compile(rf"d(?P<name>{_NAME})(?:\(\w+\))?/d(?P<clock>\w+)|d/dt\(?(?P<inner>{_NAME})\)?")
#: A prime is a rate, unless the model is a map: geneticists write p' for the next generation.
_PRIME = re.compile(rf"(?P<name>{_NAME})'(?:\(t\))?")
_SECOND_ORDER = re.compile(rf"{_NAME}''(?:\(t\))?|d\^?[2²]{_NAME}/dt\^?[2²]")
_FUNCTION = re.compile(r"(\w+)\((\w+(?:,\w+)*)\)")
_SUBSCRIPTS = str.maketrans("ₜₙₖ₊₋₀₁₂₃₄₅₆₇₈₉", "tnk+-0123456789")
_SUBSCRIPT = re.compile("[ₜₙₖ](?:[₊₋][₀-₉]+)?")


class LeftSide(NamedTuple):
    state: str
    #: CONTINUOUS or DISCRETE, if the notation says which.
    time: str | None = None
    #: What it calls time; and for a map, the 1 of t + 1.
    clock: str = "t"
    lead: int = 1


def left_side(key: str) -> LeftSide | None:
    """What x', dx/dt or N(t+1) declares. None for anything else, such as a bare name."""
    text = "".join(_on_the_line(plain(key)).split())
    if found := _RATE.fullmatch(text):
        return LeftSide(
            spaced_indices(found["name"] or found["inner"]), CONTINUOUS, found["clock"] or "t"
        )
    if found := _PRIME.fullmatch(text):
        return LeftSide(spaced_indices(found["name"]))
    for pattern in _NEXT:
        if found := pattern.fullmatch(text):
            name = spaced_indices(found["name"])
            return LeftSide(name, DISCRETE, found["clock"], int(found["lead"] or 0))
    if "∂" in text:
        raise InputError(f"{quoted(key)} makes {refusals.SPACE}")
    if _SECOND_ORDER.fullmatch(text):
        raise second_order(quoted(key))
    return None


def second_order(what: str) -> InputError:
    return InputError(
        f"{what} is a second derivative; give the first a state of its own, as in x' = v, v' = …"
    )


def checked_time(time: Any) -> str | None:
    if time is None:
        return None
    if not isinstance(time, str) or time.strip().lower() not in (CONTINUOUS, DISCRETE):
        raise unknown_name("kind of time", time, (CONTINUOUS, DISCRETE))
    return time.strip().lower()


def kind_of_time(lefts: Iterable[LeftSide], declared: str | None) -> str:
    """The one kind that the left sides and the `time` option agree on."""
    kinds = {left.time: left.state for left in lefts if left.time}
    if len(kinds) > 1:
        raise InputError(
            f"{kinds[CONTINUOUS]} has a derivative and {kinds[DISCRETE]} a next value, but a model "
            "has one kind of time; write all the equations as one or the other"
        )
    if declared and kinds and declared not in kinds:
        raise InputError(
            f"time is {declared}, but the equation of {[*kinds.values()][0]} is written in "
            f"{[*kinds][0]} time; change one of the two"
        )
    return declared or next(iter(kinds), CONTINUOUS)


def read_equations(
    scope: "Scope",
    rights: Mapping[LeftSide, Formula],
    definitions: Mapping[str, Formula],
    time: str,
) -> "list[sp.Expr]":
    """The right sides. The states and the parameters are already declared in `scope`."""
    for formula in declare_equations(scope, rights, definitions, time):
        scope.evaluate(formula)  # a fault is reported even if nothing uses the definition
    rates = scope.evaluate_all(scope.clock.formulas.values())
    if scope.clock.present != 0 and not scope.is_timed:
        state, formula = next(iter(scope.clock.formulas.items()))
        raise InputError(
            f"{formula.where}: the left side is neither a derivative nor a next value; "
            f"write d{state}/dt or {state}(t+1)"
        )
    return rates


def declare_equations(
    scope: Names, rights: Mapping[LeftSide, Formula], definitions: Mapping[str, Formula], time: str
) -> list[Formula]:
    """Set the scope's clock, and declare the definitions. Gives those without arguments."""
    written = [left for left in rights if left.time] or [LeftSide("")]
    if len({(left.clock, left.lead) for left in written}) > 1:
        raise InputError("the left sides write time differently; write each as dN/dt or N(t+1)")
    clock, lead = written[0].clock, written[0].lead
    states = [left.state for left in rights]

    def normalised(formula: Formula) -> Formula:
        is_map = time == DISCRETE
        text = _with_brackets(formula.text, states, clock, scope) if is_map else formula.text
        return formula._replace(text=text)

    formulas = {left.state: normalised(formula) for left, formula in rights.items()}
    scope.clock = Clock(clock, lead - 1, time == DISCRETE, formulas)
    values = []
    for key, formula in definitions.items():
        function = _FUNCTION.fullmatch(key.replace(" ", ""))
        arguments = tuple(function[2].split(",")) if function else ()
        formula = normalised(formula)._replace(arguments=arguments)
        scope.declare(function[1] if function else key, formula, formula.where)
        values += [] if function else [formula]
    return values


def _on_the_line(text: str) -> str:
    """N(t) for Nₜ, and N_1(t) for N_{1,t}."""
    text = re.sub(r"_\{(\w+), ?([tnk] ?(?:[-+] ?[0-9]+)?)\}", r"_\1(\2)", text)
    return _SUBSCRIPT.sub(lambda found: f"({found[0].translate(_SUBSCRIPTS)})", text)


def _with_brackets(text: str, states: Iterable[str], clock: str, scope: Names) -> str:
    """N(t) for N[t], N_{t} and N_t."""
    names = "|".join(re.escape(name).replace(r",\ ", ", ?") for name in states)
    step = rf"\s*{clock}\s*(?:[-+]\s*\w+\s*)?"
    pattern = rf"(?<![\w`])({names})(?:_?[(\[{{]({step})[)\]}}]|_({clock})\b)"

    def call(found: re.Match[str]) -> str:
        return found[0] if scope.declared(found[0]) else f"{found[1]}({found[2] or found[3]})"

    return re.sub(pattern, call, _on_the_line(plain(text)))
