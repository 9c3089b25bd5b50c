from typing import Annotated, Any

import bifur
from bifur._cli._common import AsJson, Settings, load_model, show
from bifur._cli._options import Argument
from bifur._tables import Report
from bifur.models._errors import InputError


def command(
    model: Annotated[
        str | None, Argument(metavar="[MODEL]", help="Show this model's equations and structure.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """List the catalogue, or show one model and how bifur reads it."""
    if settings and model is None:
        raise InputError("--set needs a model; write bifur models MODEL --set NAME=VALUE")
    models = [load_model(model, settings)] if model else list(bifur.catalogue().values())
    entries: list[dict[str, Any]] = [
        {"name": m.name, "description": m.description, "source": m.source} for m in models
    ]
    if model:
        from bifur._views.structure import structure_document, structure_report

        entries[0]["structure"] = structure_document(models[0])
        text = f"{models[0]}\n\n{structure_report(models[0]).text()}"
    else:
        rows = [("name", "description"), *((m.name, m.description) for m in models)]
        text = Report("The catalogue", [rows]).text()
    show({"models": entries}, text, as_json)
