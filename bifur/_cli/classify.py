from typing import Annotated

import bifur
from bifur._cli import _common as common
from bifur._cli._continuation import check_outputs, exit_if_incomplete
from bifur._cli._options import Option


def command(
    model: common.ModelName,
    vary: Annotated[
        str | None, common.range_option("Give the verdict along a third parameter.")
    ] = None,
    enrichment: Annotated[
        str | None, Option(metavar="NAME", help="The parameter that plays the part of K.")
    ] = None,
    mortality: Annotated[
        str | None, Option(metavar="NAME", help="The parameter that plays the part of m.")
    ] = None,
    log: Annotated[str | None, common.option("x", "Space --vary logarithmically.")] = None,
    settings: common.Settings = None,
    output: common.Outputs = None,
    as_json: common.AsJson = False,
) -> None:
    """Tell weak, strong and complete stability apart, as enrichment grows without bound.

    -o writes .json or .csv and, with --vary, a figure.
    """
    paths = check_outputs(output, draws=bool(vary))
    ranges = dict([common.parse_range(vary, "--vary")]) if vary else {}
    loaded = common.load_model(model, settings, vary)
    result = bifur.classify(loaded, ranges, enrichment=enrichment, mortality=mortality, log=log)
    common.show(result.to_dict(), result, as_json)
    for path in paths:
        result.save(path)
        common.tell(f"wrote {path}")
    exit_if_incomplete(result)
