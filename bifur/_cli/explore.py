from typing import Annotated

from bifur._cli import _common as common
from bifur._cli._options import Option


def command(
    model: common.ModelName,
    x: Annotated[str | None, common.range_option("The first horizontal axis.")] = None,
    y: Annotated[str | None, common.range_option("The first vertical axis.")] = None,
    settings: common.Settings = None,
    port: Annotated[int | None, common.option("N", "The port; by default any free one.")] = None,
    no_browser: Annotated[
        bool, Option("--no-browser", help="Only print the page's address.")
    ] = False,
    as_json: common.AsJson = False,
) -> None:
    """Open the diagram in a browser: click it to see the dynamics."""
    given, ranges = common.parse_settings(settings), {}
    if x or y:
        from bifur._cli.diagram import _ranges

        ranges = _ranges(common.load_model(model, settings), x, y)
    from bifur._explore.api import first_question, serve

    page = serve(first_question(model, given, ranges), port)
    common.show({"url": page.url}, page.url, as_json)
    common.tell("Serving the page at this address. Ctrl-C stops it.")
    if not no_browser:
        page._open_browser()
    page._wait()
