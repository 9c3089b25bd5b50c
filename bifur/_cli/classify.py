from typing import Annotated

import typer

import bifur
from bifur._cli._common import AsJson, ModelName, Settings, load_model, show
from bifur._cli._continuation import exit_if_incomplete


def command(
    model: ModelName,
    enrichment: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter that plays the part of K.")
    ] = None,
    mortality: Annotated[
        str | None, typer.Option(metavar="NAME", help="The parameter that plays the part of m.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Tell weak, strong and complete stability apart, as enrichment grows without bound."""
    result = bifur.classify(load_model(model, settings), enrichment=enrichment, mortality=mortality)
    show(result.to_dict(), result, as_json)
    exit_if_incomplete(result)
