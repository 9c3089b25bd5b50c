"""Model files: TOML and XPPAUT. They are parsed, never evaluated."""

from __future__ import annotations

import os
import re
from pathlib import Path

from bifur.models._errors import InputError
from bifur.models._files.document import model_from_document, model_to_document
from bifur.models._files.toml import read_toml
from bifur.models._files.xppaut.reader import read_ode
from bifur.models._formulas.scope import parse_expression
from bifur.models._lookup import MAX_MODEL_BYTES, is_ode
from bifur.models._model import Model
from bifur.models._sources.text import (
    code_page_note,
    decode,
    notify,
    one_line,
    read_bytes,
)

__all__ = ["model_from_document", "model_to_document", "parse_expression", "read_model"]


def read_model(path: str | os.PathLike[str]) -> Model:
    """The model in a .toml or .ode file."""
    path = Path(path).expanduser()
    text, guessed = decode(read_bytes(path, MAX_MODEL_BYTES), path.name)
    if guessed and not re.sub(r"#.*", "", text).isascii():
        notify(code_page_note(path.name, guessed))
    read = read_ode if is_ode(path, text) else read_toml
    try:
        model = read(text, path.name, path.stem)
    except InputError as error:
        raise InputError(one_line(str(error))) from None
    model._origin = path.absolute()
    return model
