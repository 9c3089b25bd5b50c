"""The one place where a user's file becomes text."""

from __future__ import annotations

import codecs
import os
import re
import stat
import warnings
from pathlib import Path

from bifur.models._errors import InputError, InputWarning
from bifur.models._formulas.characters import quoted

MEGABYTE = 1_000_000

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NON_LATIN_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950", "cp1255", "cp1256"]
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_FENCE = re.compile(r"^```[a-z]*$", re.MULTILINE)  # copied along with a block of code


def one_line(message: str) -> str:
    """A message that names things from a file, however long or unprintable those names are."""
    short = message if len(message) <= 450 else f"{message[:250]}…{message[-150:]}"
    return "".join(character if character.isprintable() else "?" for character in short)


def notify(message: str) -> None:
    """Tell the user of a choice that was made in reading a file."""
    warnings.warn(one_line(message), InputWarning, stacklevel=3)


def check_exists(path: Path) -> None:
    try:
        os.stat(os.path.expanduser(path))
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; check the name and the folder") from None
    except OSError:
        pass  # the reader says why


def read_bytes(path: Path, limit: int) -> bytes:
    """The contents of a file, unless there are more than `limit` bytes."""
    try:
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path} is a folder; name a file in it")
        with path.open("rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > limit:
        raise InputError(f"{path.name} is over the limit of {limit // MEGABYTE} MB; shorten it")
    return data


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str | None]:
    """Text with plain line ends, and the code page if it had to be guessed."""
    known = _marked_encoding(data) or encoding or _unmarked_unicode(data)
    chosen = known or _guess_code_page(data)
    try:
        text = data.decode(chosen, errors="strict" if known else "replace")
    except LookupError:
        raise InputError(
            f"unknown encoding {quoted(chosen)}; try utf-8, cp1252 or cp1250"
        ) from None
    except ValueError:
        raise InputError(f"{name} is not valid {chosen}; save it as UTF-8") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")  # DOS ends a file with Ctrl-Z
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{name}, line {line} holds the control character {control[0]!r}; "
            "remove it, or save the file as plain text"
        )
    return _FENCE.sub("", text), None if known else chosen


def code_page_note(name: str, code_page: str) -> str:
    """What to say when letters beyond ASCII rest on a guess."""
    return (
        f"{name} is not valid UTF-8 and was read as {code_page}; "
        "if letters look wrong, save it as UTF-8"
    )


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def _unmarked_unicode(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _guess_code_page(data: bytes) -> str:
    """Digits and separators are the same in all of these: a wrong guess changes only letters."""
    beyond_ascii = [c for c in data[:100_000].decode("utf-8", "replace") if not c.isascii()]
    if beyond_ascii.count("\ufffd") < len(beyond_ascii) / 3:  # UTF-8 with a stray byte or two
        return "utf-8"
    if re.search(rb"[\x80-\xff]{4}", data):  # whole words beyond ASCII: not a Latin script
        from charset_normalizer import from_bytes

        best = from_bytes(data[:100_000], cp_isolation=_NON_LATIN_PAGES).best()
        if best is not None:
            return best.encoding
    return "mac-roman" if b"\r" in data and b"\n" not in data else "cp1252"
