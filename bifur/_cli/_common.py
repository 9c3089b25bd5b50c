"""Options and output that the commands share. Commands import heavy modules only as they run."""

import math
import os
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import click

from bifur._cli._options import Argument, Option
from bifur._output import to_json
from bifur.models._checks import finite_range
from bifur.models._errors import InputError
from bifur.models._lookup import file_of

if TYPE_CHECKING:
    from bifur.models._model import Model


# These three run as the line is read, so that a slip is refused before sympy is imported.
def _checked_model(context: click.Context, param: click.Parameter, name: str) -> str:
    file_of(name)
    return name


def _checked_settings(context: click.Context, param: click.Parameter, settings: Any) -> Any:
    parse_settings(settings)
    return settings


def _checked_range(context: click.Context, param: click.Parameter, text: str | None) -> str | None:
    if text:
        name, span = parse_range(text, param.opts[0])
        finite_range(span, name)
    return text


ModelName = Annotated[
    str,
    Argument(
        metavar="MODEL", help="A catalogue name, or a .toml or .ode file.", callback=_checked_model
    ),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="Set a parameter.", callback=_checked_settings),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Outputs = Annotated[
    list[Path] | None,
    Option("-o", "--output", metavar="FILE", help="Write a file; its suffix picks the kind."),
]


def option(metavar: str, text: str, *flags: str) -> Any:
    """An option that takes a value. Its flag is by default its parameter's name."""
    return Option(*flags, metavar=metavar, help=text, show_default=False)


def range_option(text: str) -> Any:
    return Option(metavar="NAME=LOW:HIGH", help=text, callback=_checked_range)


def load_model(
    name: str, settings: Iterable[str] | None, *ranges: str | None, needs_plane: bool = False
) -> "Model":
    from bifur.models._outline import outline_of

    values, outline = parse_settings(settings), outline_of(name)
    axes = [text.partition("=")[0].strip() for text in ranges if text]
    for each in (*values, *axes):
        outline.check(each)
    check_distinct(axes)
    if needs_plane and len(axes) < 2 and outline.lacks_window:
        raise no_window(outline.parameters)
    from bifur.models._load import load

    return load(name).with_parameters(values)


def check_distinct(axes: Sequence[str]) -> None:
    if len(axes) == 2 and axes[0] == axes[1]:
        raise InputError(f"both axes are {axes[0]}; give two different parameters")


def no_window(parameters: Iterable[str]) -> InputError:
    return InputError(
        "the model has no [window]; give --x NAME=LOW:HIGH and --y NAME=LOW:HIGH for two of "
        + ", ".join(parameters)
    )


def parse_settings(settings: Iterable[str] | None, flag: str = "--set") -> dict[str, float]:
    values = {}
    for text in settings or ():
        name, value = split_assignment(text, f"{flag} NAME=VALUE")
        values[name] = parse_number(value, name)
    return values


def split_assignment(text: str, usage: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not name or not value:
        raise InputError(f"{text!r} lacks a name or a value; write {usage}")
    return name, value


def parse_number(text: str, name: str) -> float:
    try:
        value = float(text.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{text!r} is not a number; give {name} one like 0.25 or 1e-3") from None
    if not math.isfinite(value):
        raise InputError(f"{name} is {value}; give it a finite value")
    return value


def parse_range(text: str, flag: str) -> tuple[str, tuple[float, float]]:
    usage = f"{flag} NAME=LOW:HIGH"
    name, span = split_assignment(text, usage)
    if span.count(":") != 1:
        raise InputError(f"{text!r} is not a range; write {usage}")
    low, high = (parse_number(end, name) for end in span.split(":"))
    return name, (low, high)


def show(document: Any, text: object, as_json: bool) -> None:
    """Print the JSON document, or the text for people."""
    try:
        click.echo(to_json(document) if as_json else str(text))
    except BrokenPipeError:
        # A reader such as `head` has seen enough. The files must still be written.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def tell(message: str) -> None:
    """A remark on standard error, which leaves standard output to the result."""
    click.echo(message, err=True)
