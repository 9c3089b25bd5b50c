"""TOML model files."""

from __future__ import annotations

from bifur.models._files.document import build_model, model_to_document
from bifur.models._model import Model
from bifur.models._sources.toml import keys, load_toml, toml_entry


def read_toml(text: str, origin: str, name: str) -> Model:
    lines = text.split("\n")
    document = load_toml(text, origin)
    places = {(table, key): number for number, table, key in keys(lines)}

    def locate(table: str, key: str) -> str:
        return f"{origin}, line {places[table, key]}" if (table, key) in places else origin

    return build_model(document, origin, name, locate)


def write_toml(model: Model) -> str:
    tables = [
        "\n".join([f"[{table}]", *(toml_entry(key, value) for key, value in entries.items())])
        for table, entries in model_to_document(model).items()
        if entries
    ]
    return "\n\n".join(tables) + "\n"
