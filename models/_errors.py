"""The errors and the warning that bifur raises on purpose."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and the remedy; commands exit with status 2."""


class EquationError(InputError):
    """A fault in the equation of one state, to which a file's reader adds the line."""

    state = ""


class ComputationError(RuntimeError):
    """A computation that failed or is incomplete; commands exit with status 1."""


class InputWarning(UserWarning):
    """Input that was read with an assumption, which the message states."""


def closest(name: object, known: Iterable[str]) -> str | None:
    """The one of `known` that `name` may be a misspelling of."""
    by_lower = {choice.lower(): choice for choice in known}
    close = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.5)
    return by_lower[close[0]] if close else None


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    if close := closest(name, choices):
        remedy = f"did you mean {close!r}?"
    elif choices:
        remedy = f"choose from {', '.join(choices[:20])}{', …' if len(choices) > 20 else ''}"
    else:
        remedy = "there is none to choose from"
    return InputError(f"unknown {what} {str(name)!r}; {remedy}")
