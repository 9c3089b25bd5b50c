"""bifur fit"""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bifur._cli._common import AsJson, Outputs, parse_number, parse_settings, show
from bifur._output import check_destination
from bifur._views.style import FIGURE_SUFFIXES, save_figure
from bifur.models._errors import ComputationError, InputError

if TYPE_CHECKING:
    from bifur._fit import Fits
    from bifur._fit.verdict import Verdicts

_MODEL_SUFFIXES = (".toml", ".ode")


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


def command(
    data: Annotated[
        Path | None, typer.Argument(metavar="DATA", help="A CSV or .xlsx file of trials.")
    ] = None,
    responses: Annotated[
        list[str] | None,
        _option("--response", "NAME|FORMULA", "A response to fit (default: f2 … f7). Repeatable."),
    ] = None,
    density: Annotated[str | None, _option("--density", "COLUMN", "Prey density.")] = None,
    eaten: Annotated[str | None, _option("--eaten", "COLUMN", "Prey eaten.")] = None,
    by: Annotated[str | None, _option("--by", "COLUMN", "Fit each group on its own.")] = None,
    method: Annotated[
        str, _option("--method", "NAME", "least-squares (default) or binomial.")
    ] = "least-squares",
    not_replaced: Annotated[
        bool, typer.Option("--not-replaced", help="Eaten prey were not replaced (Rogers).")
    ] = False,
    time: Annotated[str, _option("--time", "NUMBER|COLUMN", "A trial's length (1).")] = "1",
    predators: Annotated[
        str, _option("--predators", "NUMBER|COLUMN", "Predators in a trial (1).")
    ] = "1",
    verdict: Annotated[
        bool, typer.Option("--verdict", help="Classify each fit's model; -o adds its diagram.")
    ] = False,
    settings: Annotated[
        list[str] | None,
        _option("--set", "NAME=VALUE", "Hold a parameter, or set the model's r, e, K or m."),
    ] = None,
    signed: Annotated[
        list[str] | None, _option("--signed", "NAME", "A parameter that may be negative.")
    ] = None,
    curve: Annotated[
        str | None, _option("--curve", "NAME|FORMULA", "Fit to this curve, in place of DATA.")
    ] = None,
    at: Annotated[
        str | None, _option("--at", "LOW:HIGH:COUNT", "Log-spaced densities (0.01:90:200).")
    ] = None,
    sheet: Annotated[str | None, _option("--sheet", "NAME", "The sheet of a workbook.")] = None,
    decimal: Annotated[str | None, _option("--decimal", "MARK", "point or comma.")] = None,
    encoding: Annotated[str | None, _option("--encoding", "NAME", "Such as cp1250.")] = None,
    output: Outputs = None,
    as_json: AsJson = False,
) -> None:
    """Fit functional responses to feeding trials.

    -o writes a figure, a table (.csv, .json) or the best fit's model (.toml, .ode).
    """
    from bifur._fit import fit

    if (data is None) == (curve is None) or (density if curve else at) is not None:
        raise InputError("give a file of trials, or else --curve (which alone takes --at)")
    paths = [_destination(path, data, by) for path in output or ()]
    fixed, model_values = _split(parse_settings(settings), responses)
    fits = fit(
        data,
        responses or None,
        density=density if at is None else _densities(at),
        eaten=eaten,
        by=by,
        method=method,
        replaced=not not_replaced,
        time=_number_or_column(time, "--time"),
        predators=_number_or_column(predators, "--predators"),
        fixed=fixed,
        signed=signed or (),
        curve=curve,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
    )
    verdicts = fits.classify(**model_values) if verdict else None
    text = f"{fits}\n\n{verdicts}" if verdicts else str(fits)
    show((verdicts or fits).to_dict(), text, as_json)
    for path in paths:
        _write(fits, verdicts, model_values, path)
    if verdicts and any(path.suffix.lower() in FIGURE_SUFFIXES for path in paths):
        _check_complete(verdicts)


def _check_complete(verdicts: "Verdicts") -> None:
    for diagram in verdicts._diagrams:
        if not diagram.complete:
            raise ComputationError(
                f"the diagram of {diagram.model.name} is incomplete: {' '.join(diagram.warnings)}"
            )


def _destination(path: Path, data: Path | None, by: str | None) -> Path:
    target = check_destination(path, (*FIGURE_SUFFIXES, ".csv", ".json", *_MODEL_SUFFIXES))
    if data is not None and data.exists() and target.exists() and target.samefile(data):
        raise InputError(f"writing {path} would replace the trials; choose another name")
    if by is not None and target.suffix.lower() in _MODEL_SUFFIXES:
        raise InputError(f"{path} can hold one model, and --by gives several; fit one group")
    return target


def _split(
    values: dict[str, float], responses: list[str] | None
) -> tuple[dict[str, float], dict[str, float]]:
    """The settings of the responses, and those of the model around them."""
    from bifur._fit.predator_prey import MODEL_PARAMETERS
    from bifur._fit.responses import response_parameters

    own = response_parameters(responses or None)
    outer = {k: v for k, v in values.items() if k in MODEL_PARAMETERS and k not in own}
    return {k: v for k, v in values.items() if k not in outer}, outer


def _number_or_column(text: str, option: str) -> float | str:
    from bifur.models._files.scope import parse_constant
    from bifur.models._files.text import plain

    is_number = re.fullmatch(r"[-+]?[0-9.][-+*/0-9.,eE ]*", plain(text))
    return parse_constant(text, option) if is_number else text


def _densities(text: str) -> Any:
    import numpy as np

    from bifur._fit.table.sheets import MAX_ROWS

    if text.count(":") != 2:
        raise InputError(f"{text!r} is not a range; write --at LOW:HIGH:COUNT")
    low, high, count = (parse_number(part, "--at") for part in text.split(":"))
    if not (0 < low < high and count.is_integer() and 2 <= count <= MAX_ROWS):
        raise InputError(f"--at needs 0 < LOW < HIGH, and a whole COUNT from 2 to {MAX_ROWS:,}")
    return np.geomspace(low, high, int(count))


def _write(fits: "Fits", verdicts: "Verdicts | None", values: dict[str, float], path: Path) -> None:
    from bifur._export import export
    from bifur._fit.plot import summary_figure

    if path.suffix.lower() in FIGURE_SUFFIXES:
        save_figure(verdicts.plot() if verdicts else summary_figure(fits), path)
    elif path.suffix.lower() in _MODEL_SUFFIXES:
        export(fits.best.model(**values), path)
    else:
        (verdicts or fits).save(path)
