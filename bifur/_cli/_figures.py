"""The options that every command with a figure has."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from bifur._cli._common import option, split_assignment
from bifur._cli._options import Option

_OPTIONS: dict[str, tuple[Any, Any]] = {
    "width": (Annotated[str | None, option("MM", "A figure's printed width, such as 85.")], None),
    "label": (Annotated[list[str] | None, option("NAME=TEXT", "Your text in a figure.")], None),
    "greyscale": (Annotated[bool, Option("--greyscale", help="Draw without colour.")], False),
}


def with_figure_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add --width, --label and --greyscale to a command whose -o can write a figure."""
    signature = inspect.signature(command)
    writes = {"output", "outputs"} & signature.parameters.keys()
    if not writes or command.__module__.endswith((".export", ".equilibria")):
        return command

    @functools.wraps(command)
    def run(*, width: str | None, label: list[str] | None, greyscale: bool, **others: Any) -> None:
        from bifur._views.look import using

        labels = dict(split_assignment(text, "--label NAME=TEXT") for text in label or ())
        with using({"width": width, "labels": labels, "greyscale": greyscale}):
            command(**others)

    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default) in _OPTIONS.items()
    ]
    listed = [*signature.parameters.values(), *added]
    vars(run)["__signature__"] = signature.replace(parameters=listed)
    run.__annotations__ = {each.name: each.annotation for each in listed}
    return run
