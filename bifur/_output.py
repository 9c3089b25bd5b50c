"""Writing files: atomically, and with users' text kept as text."""

import csv
import json
import math
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bifur.models._errors import InputError

PathLike = str | os.PathLike[str]


def check_destination(path: PathLike, suffixes: Sequence[str] = ()) -> Path:
    """Refuse an unusable path. Call it before long work, so that the work is not lost."""
    target = Path(path).expanduser()
    if suffixes and target.suffix.lower() not in suffixes:
        raise InputError(f"cannot write {str(path)!r}; end its name in {', '.join(suffixes)}")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {str(path)!r}: its folder does not exist; create it first")
    if os.path.isdir(target):
        raise InputError(f"cannot write {str(path)!r}: it is a folder; name a file")
    # Only trying tells: permissions say nothing of a read-only disk, or of a name that is too long.
    with refusing(path):
        tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(target))).close()
        with suppress(FileNotFoundError):
            target.stat()
    return target


def spare_input(path: PathLike, subject: object) -> None:
    """Refuse to write over what `subject` came from: a path, or an `_origin`, or its model's."""
    target = Path(path).expanduser()
    for owner in subject, getattr(subject, "model", None):
        origin = owner if isinstance(owner, str | os.PathLike) else getattr(owner, "_origin", None)
        with suppress(OSError):
            if origin is not None and target.samefile(Path(origin).expanduser()):
                raise InputError(
                    f"writing {str(path)!r} would replace the input itself; choose another name"
                )


@contextmanager
def refusing(path: PathLike) -> Iterator[None]:
    """Tell of a failure to write as bad input."""
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"cannot write {str(path)!r}: {reason}; choose another place") from None


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A temporary path, with the same suffix, that replaces `path` if the block succeeds."""
    target = check_destination(path).resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        with refusing(path):
            yield temporary
            os.replace(temporary, target)
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def to_json(document: Any) -> str:
    """Strict JSON: infinities become "inf" and "-inf", NaN becomes null."""
    return json.dumps(_plain(document), allow_nan=False)


def write_csv(path: PathLike, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with atomic_path(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_inert, header))
        writer.writerows(map(_inert, row) for row in rows)


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + cell
    return cell


def _plain(value: Any) -> Any:
    if type(value) is float and math.isfinite(value):  # nearly all are
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "items"):
        return {key: _plain(item) for key, item in value.items()}
    return value
