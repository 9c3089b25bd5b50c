"""Walks over sympy expressions that visit each shared part once; sympy's own visit every copy."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

import sympy as sp


def parts(expressions: Iterable[sp.Basic]) -> Iterator[sp.Basic]:
    """Every distinct sub-expression, each after those that it holds."""
    seen: set[sp.Basic] = set()
    stack = [(each, False) for each in reversed(list(expressions))]
    while stack:
        part, is_open = stack.pop()
        if is_open:
            yield part
        elif part not in seen:
            seen.add(part)
            stack.append((part, True))
            stack.extend((each, False) for each in reversed(part.args))


def rebuilt(part: sp.Basic, arguments: Iterable[sp.Basic]) -> sp.Basic:
    """The outermost operation of `part`, on other arguments."""
    new = tuple(arguments)
    if new == part.args:
        return part
    if isinstance(part, sp.Min | sp.Max | sp.Abs) and not all(each.is_number for each in new):
        # sympy is slow to compare the arguments, and takes them to be complex.
        return part.func(*new, evaluate=False)
    return part.func(*new)


def rewriter(rule: Callable[[sp.Basic], sp.Basic | None]) -> Callable[[sp.Basic], sp.Basic]:
    """A function that replaces each outermost part for which `rule` gives something."""

    @cache
    def rewrite(part: sp.Basic) -> sp.Basic:
        new = rule(part)
        return rebuilt(part, map(rewrite, part.args)) if new is None else new

    return rewrite
