"""TOML, including text that is not quite TOML but can mean only one thing."""

import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from bifur.models._errors import InputError
from bifur.models._formulas.characters import INDICES, plain, quoted
from bifur.models._formulas.syntax import MAX_NESTING, is_name

_HEADING = re.compile(r"\s*\[\s*(\w+)\s*\]\s*(#.*)?")
# tomllib needs quadratic time for a key with very many dots.
_KEY = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DOTTED = re.compile(rf"(?:^|[\[{{,])(?:{_KEY}\.){{{MAX_NESTING}}}", re.MULTILINE)


def load_toml(text: str, origin: str) -> dict[str, Any]:
    """Valid TOML is taken as it is. Otherwise each line is mended, and keeps its number."""
    if _DOTTED.search(text) or _DOTTED.search(plain(text)):
        raise InputError(f"{origin} has a key nested over {MAX_NESTING} deep; simplify it")
    lines = text.split("\n")
    try:
        try:
            return tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(_mended_lines(lines)))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), lines, origin) from None
    except RecursionError:
        raise InputError(f"{origin} has brackets nested too deep; simplify it") from None
    except ValueError:
        raise InputError(f"{origin} holds a number with too many digits; shorten it") from None


def toml_entry(key: str, value: Any) -> str:
    """One line: key = value."""
    bare = re.fullmatch(r"[A-Za-z0-9_-]+", key)
    return f"{key if bare else _string(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, str):
        return _string(value)
    if isinstance(value, list):
        return "[" + ", ".join(_value(item) for item in value) + "]"
    if isinstance(value, Mapping):
        entries = (toml_entry(key, item) for key, item in value.items())
        return "{" + ", ".join(entries) + "}"
    return str(value) if value in (math.inf, -math.inf) else json.dumps(value)


def _string(text: str) -> str:
    escaped = (
        c if c.isprintable() else f"\\U{ord(c):08X}" for c in json.dumps(text, ensure_ascii=False)
    )
    return "".join(escaped)


def keys(lines: list[str]) -> Iterator[tuple[int, str, str]]:
    """Each entry's line number, table and key."""
    table = ""
    for number, line in enumerate(map(plain, lines), start=1):
        if heading := _HEADING.fullmatch(line):
            table = heading[1].lower()
        elif "=" in line:
            yield number, table, line.partition("=")[0].strip().strip('"')


def _mended_lines(lines: list[str]) -> Iterator[str]:
    table, inside_string = "", False
    for line in lines:
        marks = line.count('"""') + line.count("'''")
        if heading := _HEADING.fullmatch(plain(line)):
            table = heading[1].lower()
        if inside_string:
            yield line
        elif marks % 2 or not _is_toml(line):
            yield _mended(plain(line), table, opens_string=bool(marks % 2))
        else:
            yield line
        inside_string ^= bool(marks % 2)


def _mended(line: str, table: str, *, opens_string: bool) -> str:
    key, equals, value = (part.strip() for part in line.partition("="))
    needs_quotes = is_name(key) or (table == "define" and re.fullmatch(r"\w+\([\w, ]+\)", key))
    if not key.startswith(('"', "'", "#")):
        is_left_side = table == "equations" and re.search(r"['(\[{/+∂ₜₙₖ]", key)
        needs_quotes = needs_quotes or is_left_side or re.fullmatch(r"\w+" + INDICES.pattern, key)
    if not equals or not (needs_quotes or _is_toml(f"{key} = 0")) or key.startswith("#"):
        return line
    is_bare = not value.startswith(('"', "'", "[", "{")) and not opens_string
    if is_bare and not _is_toml(f"key = {value}"):
        value = _string(value.partition("#")[0].strip())
    elif table in ("window", "bounds"):
        value = re.sub(r"(?<![\w.])\.(?=[0-9])", "0.", value)
    return f"{_string(key) if needs_quotes else key} = {value}"


def _is_toml(line: str) -> bool:
    try:
        tomllib.loads(line)
    except tomllib.TOMLDecodeError:
        return False
    return True


def _syntax_error(message: str, lines: list[str], origin: str) -> InputError:
    cause = message.partition(" (at ")[0][:80].lower()
    place = re.search(r"\(at line (\d+)", message)
    number = int(place[1]) if place else len("\n".join(lines).rstrip().split("\n"))
    if "overwrite" in cause or "twice" in cause:
        advice = "repeats an earlier name; keep one"
    else:
        advice = (
            f'is not valid TOML ({cause}); write name = number, name = "formula", [table] '
            "or # comment"
        )
    return InputError(f"{origin}, line {number}: {quoted(lines[number - 1].strip())} {advice}")
