"""Model files: TOML and XPPAUT. They are parsed, never evaluated."""

from __future__ import annotations

import os
import re
from pathlib import Path

from bifur.models._errors import InputError
from bifur.models._files.document import model_from_document, model_to_document
from bifur.models._files.text import MEGABYTE, code_page_note, decode, notify, one_line, read_bytes
from bifur.models._files.toml import read_toml
from bifur.models._files.xppaut.reader import read_ode
from bifur.models._formulas.scope import parse_expression
from bifur.models._model import Model

__all__ = ["model_from_document", "model_to_document", "parse_expression", "read_model"]

MAX_MODEL_BYTES = MEGABYTE


def read_model(path: str | os.PathLike[str]) -> Model:
    """The model in a .toml or .ode file."""
    path = Path(path).expanduser()
    text, guessed = decode(read_bytes(path, MAX_MODEL_BYTES), path.name)
    if guessed and not re.sub(r"#.*", "", text).isascii():
        notify(code_page_note(path.name, guessed))
    read = read_ode if _is_ode(path, text) else read_toml
    try:
        model = read(text, path.name, path.stem)
    except InputError as error:
        raise InputError(one_line(str(error))) from None
    model._origin = path.absolute()
    return model


def _is_ode(path: Path, text: str) -> bool:
    """By the name, or by the contents of a file such as model.txt."""
    suffixes = [suffix.lower() for suffix in path.suffixes]
    if ".ode" in suffixes or ".toml" in suffixes:
        return [suffix for suffix in suffixes if suffix in (".ode", ".toml")][-1] == ".ode"
    is_toml = re.search(r"\[ ?equations ?\]", text, re.IGNORECASE)
    return not is_toml and bool(re.search(r"(\w'|\]'|/dt|\(t\+1\)) *=", text, re.IGNORECASE))
