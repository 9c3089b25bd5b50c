"""From a function's annotated signature to a Click command.

Typer does the same, but importing it takes a fifth of a small diagram's whole command.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import click


class Option:
    """In `Annotated`. Its flag is by default its parameter's name; other keywords are Click's."""

    def __init__(self, *flags: str, **keywords: Any) -> None:
        self.flags, self.keywords = flags, keywords


class Argument(Option):
    pass


class _Command(click.Command):
    """Its help describes the arguments too."""

    argument_help: list[tuple[str, str]]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        if self.argument_help:
            with formatter.section("Arguments"):
                formatter.write_dl(self.argument_help)
        super().format_options(ctx, formatter)


def command_of(name: str, function: Callable[..., None]) -> click.Command:
    """A repeatable parameter is a list, or None if it is not given."""

    def run(**values: Any) -> None:
        function(**{k: [*v] or None if isinstance(v, tuple) else v for k, v in values.items()})

    command = _Command(name, callback=run, help=inspect.getdoc(function))
    command.argument_help = []
    for parameter in inspect.signature(function).parameters.values():
        kind, declared = get_args(parameter.annotation)
        if get_origin(kind) is UnionType:
            (kind,) = set(get_args(kind)) - {NoneType}
        repeats = get_origin(kind) is list
        kind = get_args(kind)[0] if repeats else kind
        keywords: dict[str, Any] = {"type": click.Path(path_type=Path) if kind is Path else kind}
        keywords |= declared.keywords
        is_required = parameter.default is parameter.empty
        keywords |= {"required": True} if is_required else {"default": parameter.default}
        if isinstance(declared, Argument):
            shown = keywords["metavar"]
            command.argument_help.append((shown, keywords.pop("help")))
            keywords |= {"required": is_required, "nargs": -1 if repeats else 1}
            command.params.append(click.Argument([parameter.name], **keywords))
        else:
            flags = declared.flags or ["--" + parameter.name.replace("_", "-")]
            keywords = {"show_default": True, "multiple": repeats} | keywords
            if kind is bool:
                keywords["is_flag"] = True
            command.params.append(click.Option([*flags, parameter.name], **keywords))
    return command
