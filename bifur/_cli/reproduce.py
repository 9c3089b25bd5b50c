from pathlib import Path
from typing import Annotated

import click

import bifur
from bifur._cli._common import AsJson, Settings, show, tell
from bifur._cli._options import Argument, Option
from bifur.models._errors import InputError


def command(
    names: Annotated[
        list[str] | None,
        Argument(metavar="[NAME]...", help="An item, the beginning of several, or all."),
    ] = None,
    full: Annotated[
        bool, Option("--full", help="Use the publications' own grids, however large.")
    ] = False,
    resume: Annotated[
        bool, Option("--resume", help="Keep what an interrupted run left in the folder.")
    ] = False,
    output: Annotated[
        Path,
        Option("-o", "--output", metavar="FOLDER", help="Where figures and tables go."),
    ] = Path("reproduced"),
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Recompute published figures and tables. With no name, list them."""
    from bifur._reproduce import reproduce_into

    if settings:
        raise InputError("reproduce keeps the published parameters; use --set with other commands")
    if not names:
        contents = bifur.reproduce()
        show(contents.to_dict(), contents, as_json)
        return
    result = reproduce_into(output, names, full, resume)
    show(result.to_dict(), result, as_json)
    tell(f"wrote the tables and figures to {output}")
    if result.counts["unexplained"]:
        raise click.exceptions.Exit(1)
