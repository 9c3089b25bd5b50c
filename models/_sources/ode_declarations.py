"""What each line of an .ode file declares."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from bifur.models._errors import InputError
from bifur.models._formulas import refusals
from bifur.models._formulas.characters import quoted
from bifur.models._formulas.names import Formula
from bifur.models._sources.ode_lines import OdeLine
from bifur.models._sources.text import notify

_NAME = r"[^\W\d]\w*+"
_COMMAND = re.compile(r"([a-z]++)\s++(?![=('/\[])(.*)", re.IGNORECASE)
_STATE = re.compile(rf"({_NAME})'|d({_NAME})/dt", re.IGNORECASE)
_START = re.compile(rf"({_NAME})\(0\)")
_MAP = re.compile(rf"({_NAME})\(t\+1\)", re.IGNORECASE)
_DEFINITION = re.compile(rf"!?({_NAME})(?:\(({_NAME}(?:,{_NAME})*)\))?")
_ENTRY = re.compile(rf"({_NAME})(?:\(0\))?(?:=(.*))?")
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?")
_METHOD = re.compile(r"\bmeth\w*+\s*=\s*(\w)", re.IGNORECASE)

# XPPAUT knows a keyword by its first letter or two.
_ALGEBRAIC = (
    "an algebraic equation, which bifur cannot analyse, as it needs a formula for each rate; "
    "solve it for its unknown, and write that as a definition"
)
_REFUSED = {
    "w|wi.*": refusals.NOISE,
    "m|ma.*": f"a Markov process, and so {refusals.NOISE}",
    "g|gl.*": "an event, at which the state jumps; bifur's methods need continuous solutions",
    "v|vo.*": f"an integral equation, and so {refusals.DELAY}",
    "so|sol.*": _ALGEBRAIC,
    "ex|exp.*": "a call to compiled code, which bifur does not run; write its formulas in the file",
}
_NOT_DYNAMICS = re.compile(r"a|au|aux\w*|b|bdry|bndry|bound\w*|se|sets?|on|only")


@dataclass
class Declarations:
    """In the file's order, and with repeats, which the reader reports."""

    states: list[tuple[str, Formula]] = field(default_factory=list)
    #: The states that were written x(t+1); and whether the method makes x' a next value too.
    stepped: list[str] = field(default_factory=list)
    is_iterated: bool = False
    parameters: list[tuple[str, float, str]] = field(default_factory=list)
    definitions: list[tuple[str, Formula]] = field(default_factory=list)
    starts: list[tuple[str, Formula]] = field(default_factory=list)
    #: `shift` counts along the states, along these (parameters and derived ones) or the next.
    constants: list[str] = field(default_factory=list)
    quantities: list[str] = field(default_factory=list)
    #: Names that stop the import only if an equation needs them.
    unusable: list[tuple[str, InputError]] = field(default_factory=list)


def declarations(lines: Iterable[OdeLine]) -> Declarations:
    found = Declarations()
    for line in lines:
        if line.text.startswith("@"):
            for letter in _METHOD.findall(line.text):
                found.is_iterated = letter in "dD"
        elif command := _COMMAND.fullmatch(line.text):
            _command(found, line, command[1], command[2])
        else:
            _assignment(found, line)
    return found


def _command(found: Declarations, line: OdeLine, word: str, rest: str) -> None:
    keyword = word.lower()
    if keyword[0] in "pn":
        for name, text in _entries(line, rest):
            found.parameters.append((name, float(text), line.where))
            found.constants.append(name)
    elif keyword[0] == "i":
        found.starts += [(name, Formula(text, line.where)) for name, text in _entries(line, rest)]
    elif keyword.startswith(("tab", "sp")) or keyword == "t":
        what = "a look-up table" if keyword[0] == "t" else "a sum over a table of weights"
        what += ", which bifur cannot differentiate; write it as a formula"
        found.unusable.append((re.split(r"[\s=]", rest)[0], line.refusal(word, what)))
    elif refused := [what for words, what in _REFUSED.items() if re.fullmatch(words, keyword)]:
        raise line.refusal(word, refused[0])
    elif keyword.startswith("op"):
        raise line.error(f"{quoted(word)} is not followed; put that file's options on an @ line")
    elif not _NOT_DYNAMICS.fullmatch(keyword):
        raise _unreadable(line)


def _entries(line: OdeLine, text: str) -> Iterator[tuple[str, str]]:
    tight = "=".join(piece.strip() for piece in text.split("="))
    for item in re.findall(r"[^\s,;]+", tight):
        entry = _ENTRY.fullmatch(item)
        if entry is None:
            raise line.error(
                f"cannot read {quoted(item)}; write name=number, with a point for decimals"
            )
        value = "0" if entry[2] is None else entry[2]  # XPPAUT's default
        if not _NUMBER.fullmatch(value) or math.isinf(float(value)):
            raise line.error(
                f"{quoted(item)} is not a plain number, and XPPAUT would read only its first "
                "digits; write the number, or a line !name=formula"
            )
        yield entry[1], value


def _assignment(found: Declarations, line: OdeLine) -> None:
    left, equals, right = line.text.partition("=")
    left = "".join(left.split())
    formula = Formula(right.rstrip("; "), line.where)
    if not equals:
        raise _unreadable(line)
    if state := _STATE.fullmatch(left):
        found.states.append((state[1] or state[2], formula))
    elif start := _START.fullmatch(left):
        found.starts.append((start[1], formula))
        if not line.is_ranged and not _NUMBER.fullmatch(formula.text.strip()):
            notify(
                f"{line.where}: {quoted(line.text)} is read as a formula, but XPPAUT takes only "
                "the digits that it begins with, or 0; write a plain number to start both alike"
            )
    elif definition := _DEFINITION.fullmatch(left):
        arguments = tuple(definition[2].split(",")) if definition[2] else ()
        found.definitions.append((definition[1], formula._replace(arguments=arguments)))
        if not arguments:
            (found.constants if left[0] == "!" else found.quantities).append(definition[1])
    elif state := _MAP.fullmatch(left):
        found.states.append((state[1], formula))
        found.stepped.append(state[1])
    elif left == "0":
        raise line.refusal("0=", _ALGEBRAIC)
    else:
        raise _unreadable(line)


def _unreadable(line: OdeLine) -> InputError:
    return line.error(
        f"cannot read {quoted(line.text)}; write x'=formula, name=formula or par name=number, "
        "or start a comment with #"
    )
