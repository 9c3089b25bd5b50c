from typing import Annotated

import click

import bifur
from bifur._arguments import checked_until
from bifur._cli._common import (
    AsJson,
    ModelName,
    Outputs,
    Settings,
    load_model,
    parse_number,
    parse_settings,
    show,
    tell,
)
from bifur._cli._options import Option
from bifur._output import check_destination
from bifur._tables import assignments
from bifur._views.saving import RESULT_SUFFIXES
from bifur._views.style import FIGURE_SUFFIXES, save_figure
from bifur.models._errors import InputError

_MOST_SAMPLES = 10_000_000

Starts = Annotated[
    list[str] | None, Option("--initial", metavar="STATE=VALUE", help="Set a start.")
]
Changes = Annotated[
    list[str] | None,
    Option("--change", metavar="TIME:NAME=VALUE", help="Change a parameter at a time."),
]


def command(
    model: ModelName,
    until: Annotated[float, Option(metavar="T", help="The end time.")],
    initial: Starts = None,
    change: Changes = None,
    samples: Annotated[
        int | None,
        Option(
            type=click.IntRange(2, _MOST_SAMPLES), metavar="N", help="Report N evenly spaced times."
        ),
    ] = None,
    tolerance: Annotated[float, Option(help="The relative error of a step.")] = 1e-9,
    max_steps: Annotated[int, Option(help="Give up after this many steps.")] = 5_000_000,
    log: Annotated[bool, Option("--log", help="Draw logarithms.")] = False,
    phase: Annotated[
        str | None, Option(metavar="X,Y", help="Draw Y against X instead of against time.")
    ] = None,
    settings: Settings = None,
    as_json: AsJson = False,
    outputs: Outputs = None,
) -> None:
    """Follow a model through time. Writes .png, .svg, .pdf, .csv or .json."""
    until, starts = checked_until(until), parse_settings(initial, "--initial")
    changes = parse_changes(change)
    paths = [check_destination(path, RESULT_SUFFIXES) for path in outputs or ()]
    pair = [name.strip() for name in phase.split(",")] if phase else []
    if pair and not len(pair) == len(set(pair)) == 2:
        raise InputError(f"{phase!r} does not name two states; write --phase X,Y")
    loaded = load_model(model, settings).with_initial(starts)
    import numpy as np

    from bifur._simulation.trajectory import members_of

    for name in pair:
        members_of(loaded, name)
    times = np.linspace(0, until, samples) if samples else None
    if times is not None and loaded.time == "discrete":
        times = np.unique(np.floor(times.round(6)))
    trajectory = bifur.simulate(
        loaded,
        until,
        changes=changes,
        times=times,
        tolerance=tolerance,
        max_steps=max_steps,
    )
    start = trajectory.model.initial
    if chosen := {name: start[name] for name in loaded.states if name not in loaded.initial}:
        tell(f"note: started from {assignments(chosen)}; choose otherwise with --initial")
    for path in paths:
        if path.suffix.lower() in FIGURE_SUFFIXES:
            save_figure((trajectory.plot_phase if pair else trajectory.plot)(*pair, log=log), path)
        else:
            trajectory.save(path)
    show(trajectory.to_dict() if as_json else None, trajectory, as_json)


def parse_changes(texts: list[str] | None) -> dict[float, dict[str, float]]:
    changes: dict[float, dict[str, float]] = {}
    for text in texts or ():
        time, colon, setting = text.partition(":")
        if not colon:
            raise InputError(f"{text!r} lacks a time; write --change TIME:NAME=VALUE")
        values = changes.setdefault(parse_number(time, "the time of a change"), {})
        values.update(parse_settings([setting], "--change TIME:"))
    return changes
