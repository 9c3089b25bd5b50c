"""What the commands that analyse a model share."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import click

from bifur._arguments import checked_backend, log_letters
from bifur._cli._common import tell
from bifur._cli._options import Option
from bifur._output import check_destination
from bifur._views.style import FIGURE_SUFFIXES, save_figure, styled

Cycles = Annotated[bool, Option("--cycles", help="Include limit cycles.")]
Prove = Annotated[
    bool, Option("--prove", help="Prove that no equilibrium is missing or mislabelled.")
]
Backend = Annotated[
    str,
    Option(
        help="Who traces the curves: native or pydstool.",
        callback=lambda context, param, name: checked_backend(name),
    ),
]
Log = Annotated[
    str | None,
    Option(
        metavar="x|y|xy",
        help="Logarithmic axes.",
        callback=lambda context, param, text: text and log_letters(text),
    ),
]


def check_outputs(paths: Iterable[Path] | None, draws: bool = True) -> list[Path]:
    suffixes = (*(FIGURE_SUFFIXES if draws else ()), ".json", ".csv")
    return [check_destination(path, suffixes) for path in paths or ()]


def write_outputs(result: Any, paths: Sequence[Path], **plot_options: Any) -> None:
    @styled  # ticks are chosen as a figure is saved, by the size of its text
    def draw(path: Path) -> None:
        save_figure(result.plot(**plot_options), path)

    for path in paths:
        if path.suffix.lower() in FIGURE_SUFFIXES:
            draw(path)
        else:
            result.save(path)
        tell(f"wrote {path}")


def exit_if_incomplete(result: Any) -> None:
    if not result.complete:
        tell(f"bifur: the result is incomplete. {result.warnings[0]}")
        raise click.exceptions.Exit(1)
