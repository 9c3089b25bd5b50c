from typing import Annotated

import bifur
from bifur._cli import _common as common
from bifur._cli import _continuation as shared
from bifur._cli._options import Option
from bifur.models._errors import InputError


def command(
    model: common.ModelName,
    invader: Annotated[str, Option(metavar="STATE", help="The species that is rare.")],
    residents: Annotated[
        str | None, Option(metavar="A,B", help="Who may be present; by default the rest.")
    ] = None,
    vary: Annotated[
        str | None, common.range_option("Find thresholds along this parameter.")
    ] = None,
    x: Annotated[
        str | None, common.range_option("With --y: trace the boundary in a plane.")
    ] = None,
    y: Annotated[str | None, common.range_option("The vertical axis.")] = None,
    log: shared.Log = None,
    settings: common.Settings = None,
    output: common.Outputs = None,
    as_json: common.AsJson = False,
) -> None:
    """Give a rare species' growth rate on each resident attractor, or where it is zero."""
    paths, ranges = shared.check_outputs(output), _ranges(vary, x, y)
    loaded = common.load_model(model, settings, vary, x, y)
    names = None if residents is None else residents.replace(",", " ").split()
    if not ranges:
        if log or any(path.suffix.lower() not in (".json", ".csv") for path in paths):
            raise InputError("a figure and --log need a range; give --vary, or --x and --y")
        invasion = bifur.invade(loaded, invader, residents=names)
        shared.write_outputs(invasion, paths)
        common.show(invasion.to_dict(), invasion, as_json)
        return
    boundary = bifur.invasion_boundary(loaded, invader, ranges, residents=names, log=log)
    shared.write_outputs(boundary, paths)
    common.show(boundary.to_dict(), boundary, as_json)
    shared.exit_if_incomplete(boundary)


def _ranges(vary: str | None, x: str | None, y: str | None) -> dict[str, tuple[float, float]]:
    if bool(x) != bool(y) or (vary and x):
        raise InputError("give either --vary, or both --x and --y")
    given = {"--vary": vary, "--x": x, "--y": y}
    return dict(common.parse_range(text, option) for option, text in given.items() if text)
