"""The command line. Each command is `command` in the module of its name."""

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

import click

import bifur
from bifur._cli._figures import with_figure_options
from bifur._cli._options import command_of
from bifur._interrupts import exit_soon_after_interrupt, safe_interrupts
from bifur.models._errors import ComputationError, InputError, InputWarning, unknown_name
from bifur.models._text import SPELL_OUT

_COMMANDS = (
    "models", "equilibria", "branch", "diagram", "explore", "classify", "invade", "simulate",
    "sweep", "fit", "export", "reproduce",
)  # fmt: skip


def main() -> None:
    exit_soon_after_interrupt()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors=SPELL_OUT)  # a legacy console has no ∞ or μ
    # Figures only ever go to files, and a notebook's back end may not be installed here.
    os.environ["MPLBACKEND"] = "agg"
    # The matrices are small, and OpenBLAS's idle threads would spin while sympy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing sympy and Numba makes many objects and no garbage.
    gc.set_threshold(500_000)
    status = run(sys.argv[1:])
    # Nor need they be searched for garbage at the end, which takes as long as a small diagram.
    gc.freeze()
    sys.exit(status)


def run(arguments: Sequence[str]) -> int:
    """Run one command and return its exit status."""
    try:
        with safe_interrupts(), warnings.catch_warnings():
            app = _application(arguments[0] if arguments else "--help")
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: click.echo(
                f"note: {message}", err=True
            )
            status = app(list(arguments) or ["--help"], prog_name="bifur", standalone_mode=False)
    except InputError as error:
        return _fail(error, 2)
    except ComputationError as error:
        return _fail(error, 1)
    except (KeyboardInterrupt, click.Abort):
        return _fail("interrupted", 130)
    except click.ClickException as error:
        return _fail(f"{error.format_message()} (see --help)", 2)
    return status if isinstance(status, int) else 0


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)  # in our order


def _application(first: str) -> click.Group:
    if first not in _COMMANDS and not first.startswith("-"):
        raise unknown_name("command", first, _COMMANDS)
    app = _Commands(
        help="Bifurcation analysis for ecologists: equations in, the whole labelled diagram out."
    )
    for name in [first] if first in _COMMANDS else _COMMANDS:
        function = importlib.import_module(f"bifur._cli.{name}").command
        app.add_command(command_of(name, with_figure_options(function)))
    version = click.version_option(
        bifur.__version__, message="bifur %(version)s", help="Show the version."
    )
    return version(app)


def _fail(message: object, status: int) -> int:
    click.echo("bifur: " + " ".join(str(message).split()), err=True)
    return status
