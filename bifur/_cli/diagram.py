from typing import TYPE_CHECKING, Annotated, Any

import bifur
from bifur._arguments import checked_budget
from bifur._cli import _common as common
from bifur._cli import _continuation as shared
from bifur._cli._options import Option
from bifur.models._errors import ComputationError

if TYPE_CHECKING:
    from bifur.models._model import Model


def command(
    model: common.ModelName,
    x: Annotated[str | None, common.range_option("The horizontal axis.")] = None,
    y: Annotated[str | None, common.range_option("The vertical axis.")] = None,
    settings: common.Settings = None,
    cycles: shared.Cycles = False,
    prove: shared.Prove = False,
    budget: Annotated[
        float | None, Option(metavar="SECONDS", help="Time for the proof; by default 60.")
    ] = None,
    backend: shared.Backend = "native",
    cross_check: Annotated[
        bool, Option("--cross-check", help="Trace with PyDSTool too, and compare.")
    ] = False,
    verdict: Annotated[
        bool, Option("--verdict", help="Also classify the model's stability.")
    ] = False,
    all_curves: Annotated[
        bool, Option("--all-curves", help="Also draw curves that change no outcome.")
    ] = False,
    log: shared.Log = None,
    output: common.Outputs = None,
    as_json: common.AsJson = False,
) -> None:
    """Find every curve and region in a plane of two parameters."""
    paths = shared.check_outputs(output)
    checked_budget(prove, budget)
    loaded = common.load_model(model, settings, x, y, needs_plane=True)
    ranges = _ranges(loaded, x, y)
    roles = _roles(loaded, list(ranges)) if verdict else {}
    if cross_check:
        from bifur._pydstool.process import check_ready

        check_ready()
    result = bifur.diagram(
        loaded, ranges, cycles=cycles, prove=prove, budget=budget, backend=backend, log=log
    )
    document: dict[str, Any] = result.to_dict() if as_json else {}
    lines = [] if as_json else [repr(result)]
    # The files come first: a failure below must not lose the diagram.
    shared.write_outputs(result, paths, all_curves=all_curves)
    if verdict:
        classification = bifur.classify(loaded, **roles)
        document["classification"] = classification.to_dict()
        lines.append(classification.headline)
    comparison = bifur.cross_check(result) if cross_check else None
    if comparison is not None:
        document["cross_check"] = comparison.to_dict()
        lines.append(repr(comparison))
    common.show(document, "\n\n".join(lines), as_json)
    shared.exit_if_incomplete(result)
    if comparison is not None and not comparison.agrees:
        raise ComputationError("the two back ends disagree; the table says on which curve")


def _roles(model: "Model", axes: list[str]) -> dict[str, str]:
    """The verdict's parameters, with a note for each axis that stands in for one."""
    from bifur._classify.compute import roles_of, stand_ins

    roles = stand_ins(model, axes)
    for role, name in roles.items():
        common.tell(
            f"note: the verdict takes {name} as the {role}; for another parameter, name "
            f"it as {role} under [options]"
        )
    return roles_of(model, **roles)._asdict()


def _ranges(model: "Model", x: str | None, y: str | None) -> dict[str, tuple[float, float]]:
    """An axis that is not given comes from the model's window."""
    given = [
        common.parse_range(text, f"--{k}") if text else None
        for k, text in zip("xy", (x, y), strict=True)
    ]
    taken = [model._parameter_name(axis[0]) for axis in given if axis]
    common.check_distinct(taken)
    spare = [item for item in model.window.items() if item[0] not in taken]
    if given.count(None) > len(spare):
        raise common.no_window(model.parameters)
    horizontal = given[0] or spare.pop(0)
    return dict([horizontal, given[1] or spare[-1]])
