"""TOML model files."""

from __future__ import annotations

from bifur.models._files.document import build_model, model_to_document
from bifur.models._model import Model
from bifur.models._sources.tables import locator
from bifur.models._sources.toml import load_toml, toml_entry


def read_toml(text: str, origin: str, name: str) -> Model:
    return build_model(load_toml(text, origin), origin, name, locator(text, origin))


def write_toml(model: Model) -> str:
    tables = [
        "\n".join([f"[{table}]", *(toml_entry(key, value) for key, value in entries.items())])
        for table, entries in model_to_document(model).items()
        if entries
    ]
    return "\n\n".join(tables) + "\n"
