"""From whatever `Model` is given as its equations to one symbol and one expression a state."""

import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from bifur.models._declaration import mapping, name_of, symbols_by_name
from bifur.models._errors import InputError
from bifur.models._formulas import symbolic
from bifur.models._formulas.characters import quoted
from bifur.models._formulas.equations import LeftSide, kind_of_time, left_side, read_equations
from bifur.models._formulas.names import Formula
from bifur.models._formulas.scope import Scope, parse_constant

_USAGE = 'give a dict such as {"x": "r*x"}, a list of sympy.Eq, or a list with states=[…]'
_EQUALS = re.compile(r"(?<![<>=!])=(?!=)")


class System:
    """The equations of one call of `Model`.

    Attributes
    ----------
    equations : dict
        Each state's symbol and its right side.
    time : str
        The kind of time.
    values, starts : dict
        What a text gave in lines such as r = 1.5 and x(0) = 2.
    """

    def __init__(
        self, given: Any, states: Any, define: Any, parameters: Iterable[Any], time: str | None
    ) -> None:
        self.values: dict[str, float] = {}
        self.starts: dict[str, str] = {}
        self._definitions = {name_of(k): v for k, v in mapping(define, "define").items()}
        pairs = list(self._pairs(given, states))
        if not pairs:
            raise InputError("the model has no equations; write each as dx/dt = … or N(t+1) = …")
        lefts = [_left_side(key) for key, _ in pairs]
        names = [left.state for left in lefts]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"{twice[0]} has two equations; keep one")
        self.time = kind_of_time(lefts, time)
        self._declared = [*names, *self.values]
        self._declared += [name_of(k) for key in parameters for k in _each(key)]
        rights = [_right_side(right, name) for name, (_, right) in zip(names, pairs, strict=True)]
        texts = {left: r for left, r in zip(lefts, rights, strict=True) if isinstance(r, Formula)}
        rights = [sp.S.Zero if isinstance(right, Formula) else right for right in rights]
        rights = symbolic.plain_expressions(rights, lefts, self.time, self._declared)
        keys = [key for key, _ in pairs if isinstance(key, sp.Symbol)]
        self._symbols = symbols_by_name([*rights, *keys])
        self._scope = _IndexedScope(self._declared)
        for name in dict.fromkeys(self._declared):
            self._scope.declare(name, self._symbols.setdefault(name, sp.Symbol(name)), name)
        self.equations = dict(zip(map(self._symbols.__getitem__, names), rights, strict=True))
        if texts or self._definitions:
            self._read(texts)

    def formula(self, given: Any, where: str) -> Any:
        """A start or a period in the model's symbols, if it is a formula; otherwise as it is."""
        if isinstance(given, str):
            return self._scope.evaluate(Formula(given, where))
        if isinstance(given, sp.Expr):
            return symbolic.plain_expressions([given], [], self.time, self._declared)[0]
        return given

    def _read(self, texts: Mapping[LeftSide, Formula]) -> None:
        definitions = {}
        for name, given in self._definitions.items():
            if not isinstance(given, str | numbers.Real):
                raise InputError(f"the definition of {name} is not text; write it in quotes")
            definitions[name] = Formula(str(given), f"the definition of {name}")
        rates = read_equations(self._scope, texts, definitions, self.time)
        self.equations |= {self._symbols[k.state]: r for k, r in zip(texts, rates, strict=True)}

    def _pairs(self, given: Any, states: Any) -> Iterator[tuple[Any, Any]]:
        """Each left side with its right side."""
        if states is not None:
            if isinstance(given, Mapping):
                raise InputError("the equations name their states already; leave out states=")
            keys = states.replace(",", " ").split() if isinstance(states, str) else states
            yield from _side_by_side(keys, given)
        elif isinstance(given, Mapping):
            for key, right in given.items():
                yield from _side_by_side(key, right)
        elif isinstance(given, str):
            yield from self._lines(given)
        elif isinstance(given, sp.Eq) and given.lhs.is_Matrix:
            for pair in _side_by_side(*given.args):
                yield symbolic.solved(sp.Eq(*pair, evaluate=False))
        elif isinstance(given, sp.Eq) or (_is_scalar(given) and _holds_derivative(given)):
            yield symbolic.solved(given)
        elif _is_scalar(given):
            raise InputError(f"{quoted(given)} does not say which state it changes; {_USAGE}")
        else:
            for each in _entries(given):
                is_pair = isinstance(each, tuple | list) and len(each) == 2
                is_pair = is_pair and not isinstance(each[1], sp.Eq) and "=" not in str(each[0])
                yield from _side_by_side(*each) if is_pair else self._pairs(each, None)

    def _lines(self, text: str) -> Iterator[tuple[str, str]]:
        """Lines such as dx/dt = r*x - f, f = a*x and r = 1.5."""
        # A line that begins or ends with an operator is part of a longer one.
        joined = re.sub(r"\n(?=\s*[-+*/])|(?<=[-+*/(,]) *\n", " ", re.sub(r"#.*", "", text))
        for line in re.split(r"[;\n]", joined):
            if not line.strip():
                continue
            sides = [side.strip() for side in _EQUALS.split(line)]
            if len(sides) != 2:
                raise InputError(
                    f"{quoted(line.strip())} is not an equation; write dx/dt = … or N(t+1) = …, "
                    "or open a file with bifur.load"
                )
            key, right = name_of(sides[0]), sides[1]
            left = left_side(key)
            # f(u) = … is a function, and N(t) = … N(t-1) … a map.
            if left and (left.lead or re.search(rf"\b{left.clock}\s*-\s*1\s*[)\]}}]|₋₁", right)):
                yield key, right
            elif key in self.values or key in self._definitions:
                raise InputError(f"{quoted(key)} is given twice; keep one")
            elif key.endswith("(0)"):
                self.starts[key.removesuffix("(0)")] = right
            elif "(" not in key and re.fullmatch(r"(?:[-+*/^(). 0-9]|(?<=[0-9.])[eE])+", right):
                self.values[key] = parse_constant(right, f"parameter {key!r}")
            else:
                self._definitions[key] = right


class _IndexedScope(Scope):
    """a[0, 1] is a parameter if the array a is one."""

    def __init__(self, arrays: Iterable[str]) -> None:
        super().__init__()
        self._arrays = set(arrays)

    def undeclared(self, name: str) -> sp.Expr:
        is_element = "[" in name and name.partition("[")[0] in self._arrays
        return sp.Symbol(name) if is_element else super().undeclared(name)


def _is_scalar(given: Any) -> bool:
    is_matrix = getattr(given, "is_Matrix", False)
    return not is_matrix and (
        isinstance(given, str | sp.Expr | sp.Eq) or not isinstance(given, Iterable)
    )


def _holds_derivative(given: Any) -> bool:
    return isinstance(given, sp.Expr) and given.has(sp.Derivative)


def _entries(given: Any) -> list[Any]:
    """The members of a list, an array or a matrix, row by row."""
    if getattr(given, "is_Matrix", False):
        given = given.doit() if isinstance(given, sp.Derivative) else given
        return list(given.as_explicit() if isinstance(given, sp.MatrixExpr) else given)
    return list(given.flat if isinstance(given, np.ndarray) else given)


def _each(given: Any) -> list[Any]:
    return [given] if _is_scalar(given) else _entries(given)


def _side_by_side(keys: Any, rights: Any) -> Iterator[tuple[Any, Any]]:
    if isinstance(keys, sp.IndexedBase) and not _is_scalar(rights):
        keys = [keys[index] for index in range(len(_entries(rights)))]
    lefts, values = _each(keys), _each(rights)
    if len(lefts) != len(values):
        raise InputError(
            f"there are {len(values)} equations for {len(lefts)} states; give one each"
        )
    return zip(lefts, values, strict=True)


def _left_side(key: Any) -> LeftSide:
    if isinstance(key, sp.Basic):
        return symbolic.left_side_of(key)
    if not isinstance(key, str) or not key.strip():
        raise InputError(f"the state {key!r} is neither a name nor a sympy Symbol; {_USAGE}")
    return left_side(key) or LeftSide(name_of(key.strip()))


def _right_side(right: Any, state: str) -> sp.Expr | Formula:
    if isinstance(right, str):
        return Formula(right, f"the equation of {state}")
    if isinstance(right, numbers.Real) and not isinstance(right, sp.Expr):
        return sp.Float(right)
    if not isinstance(right, sp.Expr):
        raise InputError(
            f"the equation of {state} is a {type(right).__name__}; give a sympy expression or text"
        )
    return right
