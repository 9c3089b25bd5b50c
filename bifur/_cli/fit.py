"""bifur fit"""

import re
from pathlib import Path
from typing import Annotated, Any

import click

from bifur._cli._common import AsJson, Outputs, option, parse_number, parse_settings, show
from bifur._cli._options import Argument, Option
from bifur._output import check_destination, spare_input
from bifur._views.saving import RESULT_SUFFIXES
from bifur._views.style import FIGURE_SUFFIXES
from bifur.models._errors import ComputationError, InputError
from bifur.models._sources.text import check_exists

_MODEL_SUFFIXES = (".toml", ".ode")


def command(
    data: Annotated[
        Path | None, Argument(metavar="[DATA]", help="A CSV or .xlsx file of trials.")
    ] = None,
    responses: Annotated[
        list[str] | None,
        option(
            "NAME|FORMULA",
            "Such as holling-2, holling-3, ivlev or f2 … f7. Repeatable.",
            "--response",
        ),
    ] = None,
    density: Annotated[str | None, option("COLUMN", "Prey density.")] = None,
    eaten: Annotated[str | None, option("COLUMN", "Prey eaten.")] = None,
    by: Annotated[
        list[str] | None, option("COLUMN", "Fit each group on its own. Repeatable.")
    ] = None,
    method: Annotated[
        str, option("NAME", "least-squares (default), binomial or beta-binomial.")
    ] = "least-squares",
    not_replaced: Annotated[
        bool, Option("--not-replaced", help="Eaten prey were not replaced (Rogers).")
    ] = False,
    time: Annotated[str, option("NUMBER|COLUMN", "A trial's length (its column, or 1).")] = "1",
    predators: Annotated[
        str, option("NUMBER|COLUMN", "Predators in a trial (their column, or 1).")
    ] = "1",
    se: Annotated[str | None, option("COLUMN|none", "Standard errors of means.")] = None,
    sd: Annotated[str | None, option("COLUMN|none", "Standard deviations, in their place.")] = None,
    replicates: Annotated[str | None, option("NUMBER|COLUMN", "Trials in each mean.")] = None,
    bootstrap: Annotated[int, option("COUNT", "Resamples, for bands and shares of verdicts.")] = 0,
    seed: Annotated[int, option("NUMBER", "Of the resamples (0).")] = 0,
    verdict: Annotated[
        bool, Option("--verdict", help="Classify each fit's model; -o adds its diagram.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        option("NAME=VALUE", "Hold a parameter, or set the model's r, e, K or m.", "--set"),
    ] = None,
    signed: Annotated[list[str] | None, option("NAME", "A parameter that may be negative.")] = None,
    curve: Annotated[
        str | None, option("NAME|FORMULA", "Fit to this curve, in place of DATA.")
    ] = None,
    at: Annotated[
        str | None, option("LOW:HIGH:COUNT", "Log-spaced densities (0.01:90:200).")
    ] = None,
    sheet: Annotated[str | None, option("NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, option("MARK", "point or comma.")] = None,
    encoding: Annotated[str | None, option("NAME", "Such as cp1250.")] = None,
    output: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Fit functional responses to feeding trials.

    -o writes a figure, a table (.csv, .json) or the best fit's model (.toml, .ode).
    """
    if (data is None) == (curve is None) or (density if curve else at) is not None:
        raise InputError("give a file of trials, or else --curve (which alone takes --at)")
    paths = [_destination(path, data, by) for path in output or ()]
    if data is not None:
        check_exists(data)
    from bifur._export import export
    from bifur._fit.api import fit_groups, read_groups, responses_for
    from bifur._fit.responses import chosen_responses
    from bifur._views.fits import check_panels

    fixed, model_values = _split(parse_settings(settings), responses)
    chosen_responses(responses or None, fixed, signed or ())
    parts: dict[str, Any] = {
        "density": density if at is None else _densities(at),
        "eaten": eaten,
        "by": by or None,
        "se": False if se == "none" else se,
        "sd": False if sd == "none" else sd,
        "replicates": replicates and _number_or_column(replicates, "--replicates"),
    }
    for part, text in ("time", time), ("predators", predators):
        source = click.get_current_context().get_parameter_source(part)
        is_given = source is not None and source.name != "DEFAULT"
        parts[part] = _number_or_column(text, f"--{part}") if is_given else None
    prepared = read_groups(data, curve, parts, method, not not_replaced, sheet, decimal, encoding)
    draws = any(path.suffix.lower() in FIGURE_SUFFIXES for path in paths)
    chosen = responses_for(prepared, responses or None, fixed, signed or ())
    if draws:
        check_panels(1 + len(chosen[0]) if verdict and len(chosen) == 1 else 2 * len(chosen))
    fits = fit_groups(chosen, prepared, bootstrap, seed)
    verdicts = fits.classify(**model_values) if verdict else None
    text = f"{fits}\n\n{verdicts}" if verdicts else str(fits)
    show((verdicts or fits).to_dict(), text, as_json)
    for path in paths:
        if path.suffix.lower() in _MODEL_SUFFIXES:
            export(fits.best.model(**model_values), path)
        else:
            (verdicts or fits).save(path)
    for diagram in verdicts._diagrams if verdicts and draws else ():
        if not diagram.complete:
            raise ComputationError(
                f"the diagram of {diagram.model.name} is incomplete: {' '.join(diagram.warnings)}"
            )


def _destination(path: Path, data: Path | None, by: list[str] | None) -> Path:
    target = check_destination(path, RESULT_SUFFIXES + _MODEL_SUFFIXES)
    spare_input(path, data)
    if by and target.suffix.lower() in _MODEL_SUFFIXES:
        raise InputError(f"{path} can hold one model, and --by gives several; fit one group")
    return target


def _split(
    values: dict[str, float], responses: list[str] | None
) -> tuple[dict[str, float], dict[str, float]]:
    """The settings of the responses, and those of the model around them."""
    from bifur._fit.predator_prey import MODEL_PARAMETERS, checked_settings
    from bifur._fit.responses import response_parameters

    own = response_parameters(responses or None)
    outer = {k: v for k, v in values.items() if k in MODEL_PARAMETERS and k not in own}
    return {k: v for k, v in values.items() if k not in outer}, checked_settings(outer)


def _number_or_column(text: str, flag: str) -> float | str:
    from bifur.models._formulas.characters import plain
    from bifur.models._formulas.scope import parse_constant

    is_number = re.fullmatch(r"[-+]?[0-9.][-+*/0-9.,eE ]*", plain(text))
    return parse_constant(text, flag) if is_number else text


def _densities(text: str) -> Any:
    import numpy as np

    from bifur._fit.table.sheets import MAX_ROWS

    if text.count(":") != 2:
        raise InputError(f"{text!r} is not a range; write --at LOW:HIGH:COUNT")
    low, high, count = (parse_number(part, "--at") for part in text.split(":"))
    if not (0 < low < high and count.is_integer() and 2 <= count <= MAX_ROWS):
        raise InputError(f"--at needs 0 < LOW < HIGH, and a whole COUNT from 2 to {MAX_ROWS:,}")
    return np.geomspace(low, high, int(count))
