from typing import Annotated

import bifur
from bifur._cli import _common as common
from bifur._cli import _continuation as shared
from bifur._cli._options import Option


def command(
    model: common.ModelName,
    vary: Annotated[
        str | None,
        common.range_option("The range; by default the model's first."),
    ] = None,
    settings: common.Settings = None,
    cycles: shared.Cycles = False,
    backend: shared.Backend = "native",
    log: shared.Log = None,
    state: Annotated[list[str] | None, Option(help="Draw only this state.")] = None,
    output: common.Outputs = None,
    as_json: common.AsJson = False,
) -> None:
    """Follow every branch of equilibria along one parameter."""
    paths, loaded = shared.check_outputs(output), common.load_model(model, settings, vary)
    from bifur.models._declaration import state_names
    from bifur.models._structure.structure import structure_of

    ranges = dict([common.parse_range(vary, "--vary")]) if vary else {}
    drawn = state_names(state, structure_of(loaded).without_counters.states) if state else None
    result = bifur.branch(loaded, ranges, cycles=cycles, backend=backend, log=log)
    shared.write_outputs(result, paths, state=drawn, log=log)
    common.show(result.to_dict() if as_json else None, result, as_json)
    shared.exit_if_incomplete(result)
