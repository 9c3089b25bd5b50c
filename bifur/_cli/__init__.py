"""The command line. Each command is `command` in the module of its name."""

import gc
import importlib
import os
import sys
import warnings
from collections.abc import Sequence

import typer

import bifur
from bifur._cli._figures import with_figure_options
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
            warnings.showwarning = lambda message, *_, **__: typer.echo(
                f"note: {message}", err=True
            )
            status = app(list(arguments) or ["--help"], prog_name="bifur", standalone_mode=False)
    except InputError as error:
        return _fail(error, 2)
    except ComputationError as error:
        return _fail(error, 1)
    except (KeyboardInterrupt, typer.Abort):
        return _fail("interrupted", 130)
    except Exception as error:
        # Typer's usage errors have no public base class.
        if not hasattr(error, "format_message"):
            raise
        return _fail(f"{error.format_message()} (see --help)", 2)
    return status if isinstance(status, int) else 0


def _application(first: str) -> typer.Typer:
    app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback(invoke_without_command=True)(_options)
    if first not in _COMMANDS and not first.startswith("-"):
        raise unknown_name("command", first, _COMMANDS)
    for name in [first] if first in _COMMANDS else _COMMANDS:
        app.command(name)(
            with_figure_options(importlib.import_module(f"bifur._cli.{name}").command)
        )
    return app


def _options(version: bool = typer.Option(False, "--version", help="Show the version.")) -> None:
    """Bifurcation analysis for ecologists: equations in, the whole labelled diagram out."""
    if version:
        typer.echo(f"bifur {bifur.__version__}")
        raise typer.Exit


def _fail(message: object, status: int) -> int:
    typer.echo("bifur: " + " ".join(str(message).split()), err=True)
    return status
