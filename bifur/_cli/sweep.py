import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import bifur
from bifur._cli._common import (
    AsJson,
    ModelName,
    Outputs,
    Settings,
    load_model,
    option,
    parse_number,
    show,
    split_assignment,
    tell,
)
from bifur._cli._options import Option
from bifur._cli.simulate import Changes, parse_changes
from bifur._views.style import FIGURE_SUFFIXES, save_figure
from bifur.models._errors import ComputationError, InputError

if TYPE_CHECKING:
    from bifur._sweep.job import Job
    from bifur._sweep.protocol import Protocol

_GRID_USAGE = "--grid NAME=LOW:HIGH:COUNT[:log] or --grid NAME=A,B,C"


def command(
    model: ModelName,
    grid: Annotated[
        list[str] | None,
        option("NAME=LOW:HIGH:COUNT[:log]", "An axis of a parameter or a start; or NAME=A,B,C."),
    ] = None,
    protocol: Annotated[str | None, option("rescue", "A preset for the options below.")] = None,
    until: Annotated[float | None, option("T", "The end time.")] = None,
    transient: Annotated[float | None, option("T", "Judge persistence from this time.")] = None,
    measure_from: Annotated[float | None, option("T", "Measure the rest from this time.")] = None,
    threshold: Annotated[float | None, option("X", "Below this a state is extinct.")] = None,
    steady_range: Annotated[float | None, option("X", "A smaller range is steady.")] = None,
    steady_fraction: Annotated[
        float | None, option("X", "So is a range below this fraction of the state.")
    ] = None,
    measure: Annotated[
        list[str] | None,
        option(
            "NAME,…",
            "mean, std, cv, minimum, maximum, final, extrema, period, synchrony, lyapunov or none.",
        ),
    ] = None,
    total: Annotated[list[str] | None, option("NAME=A+B", "Also measure a sum of states.")] = None,
    synchrony: Annotated[list[str] | None, option("A,B", "Correlate two growth rates.")] = None,
    initial: Annotated[list[str] | None, option("STATE=FORMULA", "A start, such as x=K/2.")] = None,
    change: Changes = None,
    tolerance: Annotated[float | None, option("X", "The relative error of a step.")] = None,
    max_steps: Annotated[int | None, option("N", "A cell that needs more steps fails.")] = None,
    store: Annotated[Path | None, option("FOLDER", "Save chunks here, and resume.")] = None,
    threads: Annotated[int | None, option("N", "Use this many cores, not all.")] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "Run on Dask; 'local' starts a cluster on this machine.")
    ] = None,
    plot: Annotated[str | None, option("MEASURE", "What a figure shows.")] = None,
    curves: Annotated[bool, Option("--curves", help="Draw bifurcation curves too.")] = False,
    settings: Settings = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
) -> None:
    """Simulate every cell of a grid. Writes .nc, .zarr, .csv, .png, .svg or .pdf."""
    axes, lists = [*map(_parse_axis, grid or ())], _lists(measure, total, synchrony, initial)
    lists["changes"] = parse_changes(change)
    if protocol is None and until is None:
        raise InputError("a sweep needs an end time; add --until T, or --protocol rescue")
    loaded = load_model(model, settings)
    from bifur._sweep.grid import Grid
    from bifur._sweep.job import Job
    from bifur._sweep.run import run_job
    from bifur._sweep.tables import failure_message, report, summary
    from bifur._views.sweep_files import SUFFIXES, check_output

    paths = [check_output(path, SUFFIXES + FIGURE_SUFFIXES) for path in outputs or ()]
    figures = [path for path in paths if path.suffix.lower() in FIGURE_SUFFIXES]
    numbers = {
        "until": until, "transient": transient, "measure_from": measure_from,
        "threshold": threshold, "steady_range": steady_range, "steady_fraction": steady_fraction,
        "tolerance": tolerance, "max_steps": max_steps,
    }  # fmt: skip
    fields: dict[str, Any] = {name: value for name, value in numbers.items() if value is not None}
    job = Job(loaded, Grid(loaded, axes, None), _protocol(protocol, fields | lists, plot))
    window = _check_figure(job, figures, plot, curves)
    diagram = bifur.diagram(loaded, window) if window else None
    # With no store of the user's, one beside the output lasts until everything is written.
    scratch = Path(f"{paths[0]}.chunks") if paths and store is None else None
    tables = [path for path in paths if path not in figures]
    dataset = run_job(job, tables, store or scratch, threads, scheduler)
    for path in figures:
        save_figure(bifur.plot_sweep(dataset, plot, diagram=diagram), path)
    for warning in diagram.warnings if diagram else ():
        tell(f"note: {warning}")
    if scratch is not None:
        shutil.rmtree(scratch, ignore_errors=True)
    show(summary(dataset), report(job, dataset, saved=bool(paths)).text(), as_json)
    if message := failure_message(dataset):
        raise ComputationError(message)


def _parse_axis(text: str) -> tuple[str, Any]:
    name, spec = split_assignment(text, _GRID_USAGE)
    if ":" not in spec:
        return name, [parse_number(value, name) for value in spec.split(",")]
    parts = [part.strip().lower() for part in spec.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"], ["linear"]):
        raise InputError(f"{text!r} is not a grid; write {_GRID_USAGE}")
    return name, (*(parse_number(part, name) for part in parts[:3]), *parts[3:])


def _lists(
    measures: list[str] | None,
    totals: list[str] | None,
    pairs: list[str] | None,
    starts: list[str] | None,
) -> dict[str, Any]:
    def split(text: str, separator: str = ",") -> list[str]:
        return [part.strip() for part in text.split(separator)]

    sums = dict(split_assignment(text, "--total NAME=A+B") for text in totals or ())
    fields: dict[str, Any] = {
        "totals": {name: split(members, "+") for name, members in sums.items()},
        "synchrony": [split(pair) for pair in pairs or ()],
        "initial": dict(split_assignment(text, "--initial STATE=VALUE") for text in starts or ()),
    }
    if any(len(pair) != 2 for pair in fields["synchrony"]):
        raise InputError("--synchrony takes two states; write --synchrony P1,P2")
    if measures:
        fields["measures"] = [name for text in measures for name in split(text) if name != "none"]
    return fields


def _protocol(preset: str | None, fields: dict[str, Any], plot: str | None) -> "Protocol":
    from dataclasses import replace

    from bifur._sweep.protocol import Protocol, as_protocol
    from bifur._views.sweep_format import MEASURES

    if preset is not None:
        as_protocol(preset)
    protocol = Protocol.rescue(**fields) if preset else Protocol(**fields)
    return replace(protocol, measures=[*protocol.measures, plot]) if plot in MEASURES else protocol


def _check_figure(
    job: "Job", figures: list[Path], plot: str | None, curves: bool
) -> dict[str, tuple[float, float]]:
    """Refuse now a figure that could not be drawn afterwards. Gives the window for its curves."""
    from bifur._sweep.outcomes import layout
    from bifur._views.sweep_figure import chosen_measure

    if not figures:
        if plot or curves:
            raise InputError("--plot and --curves need a figure; add -o FILE.png")
        return {}
    free = {
        name: each for axis in job.grid.axes if axis.size > 1 for name, each in axis.values.items()
    }
    chosen_measure(plot, list(layout(job)), list(free))
    if curves and (len(job.grid.axes) != 2 or len(free.keys() & job.model.parameters) != 2):
        raise InputError("--curves needs a grid of two parameters; fix any others with --set")
    return {name: (each.min(), each.max()) for name, each in free.items() if curves}
