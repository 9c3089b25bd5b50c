"""The lines of an .ode file: continued lines joined, comments removed, arrays written out."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from bifur.models._errors import InputError
from bifur.models._formulas import refusals
from bifur.models._formulas.characters import plain, quoted
from bifur.models._sources.text import MEGABYTE

MAX_LINES = 20_000

_RANGE = re.compile(r"\[\s*([0-9]{1,9})\s*\.\.\s*([0-9]{1,9})\s*\]")
_INDEX = re.compile(r"(\w?)\[([^\[\]]*)\]")
_OFFSET = re.compile(r"j(?:([-+*])([0-9]{1,9}))?|([0-9]{1,9})", re.IGNORECASE)
_DONE = re.compile(r"(?:d|do|don)|done(?:\s++(?![=('\[]).*)?", re.IGNORECASE)
_INTEGRAL = re.compile(r"\bint\s*(?:\{|\[[^\[\]]*\]\s*\{)", re.IGNORECASE)
_BOUNDS = re.compile(r"\[[^\[\],]*,[^\[\],]*\]")  # a slider's ends, after a parameter's value


class OdeLine(NamedTuple):
    text: str
    where: str
    #: Whether it was written out from a line with a range, such as x[1..3](0)=….
    is_ranged: bool = False

    def error(self, message: str) -> InputError:
        return InputError(f"{self.where}: {message}")

    def refusal(self, word: str, what: str) -> InputError:
        return self.error(f"{quoted(word)} makes {what}")


def statements(text: str, origin: str) -> Iterator[OdeLine]:
    """Every line that says something, up to the end mark."""
    size = 0
    for count, line in enumerate(_written_out(_code(text, origin)), start=1):
        size += len(line.text)
        if count > MAX_LINES or size > MEGABYTE:
            raise line.error(
                f"with arrays written out, the file is over {MAX_LINES:,} lines or 1 MB; shorten it"
            )
        yield line


def _joined(text: str, origin: str) -> Iterator[OdeLine]:
    pieces: list[str] = []
    for number, raw in enumerate([*plain(text).split("\n"), ""], start=1):
        # As in XPPAUT, a comment that ends in a backslash takes in the next line.
        in_code = "\\" in re.split(r'[#"]', raw, maxsplit=1)[0]
        continues = in_code or raw.rstrip().endswith("\\")
        pieces.append(raw.partition("\\")[0] if continues else raw)
        if not continues:
            yield OdeLine("".join(pieces).strip(), f"{origin}, line {number - len(pieces) + 1}")
            pieces = []


def _code(text: str, origin: str) -> Iterator[OdeLine]:
    for line in _joined(text, origin):
        if re.match(r"#include\s", line.text):
            raise line.error("'#include' is not followed; paste that file's lines in its place")
        code = line.text.partition("#")[0].strip()
        if not code or code.startswith('"'):
            continue
        if _DONE.fullmatch(code):
            return
        if _INTEGRAL.search(code):
            raise line.refusal("int", f"an integral equation, and so {refusals.DELAY}")
        yield OdeLine(_BOUNDS.sub(" ", code), line.where)


def _written_out(lines: Iterator[OdeLine]) -> Iterator[OdeLine]:
    for line in lines:
        span = _RANGE.search(line.text)
        if span is None:
            if not line.text.startswith("%"):  # XPPAUT passes over these, so they serve as comments
                yield _indexed(line, None)
            continue
        if line.text.startswith("%"):
            block = list(_block(line, lines))
        else:
            block = [OdeLine(_RANGE.sub("[j]", line.text, count=1), line.where, is_ranged=True)]
        first, last = int(span[1]), int(span[2])
        if first > last:
            raise line.error(f"the range {span[0]} is reversed; give the lower index first")
        for j in range(first, last + 1) if block else ():
            yield from (_indexed(member, j) for member in block)


def _block(opening: OdeLine, lines: Iterator[OdeLine]) -> Iterator[OdeLine]:
    for line in lines:
        if line.text.startswith("%"):
            return
        yield line
    raise opening.error("this block of arrays is never closed; end it with a line '%'")


def _indexed(line: OdeLine, j: int | None) -> OdeLine:
    def replace(bracket: re.Match[str]) -> str:
        offset = _OFFSET.fullmatch(bracket[2].replace(" ", ""))
        if j is None:
            return bracket[1] + offset[3] if offset and offset[3] else bracket[0]
        if offset is None:
            raise line.error(f"cannot read the index {quoted(bracket[2])}; write j, j+1 or j*2")
        step = int(offset[2] or 0)
        index = int(offset[3] or {"-": j - step, "*": j * step}.get(offset[1], j + step))
        if bracket[1] and index < 0:
            raise line.error(f"the index {quoted(bracket[2])} is negative at j = {j}; shift it")
        return f"{bracket[1]}{index}" if index >= 0 else f"({index})"

    return line._replace(text=_INDEX.sub(replace, line.text))
