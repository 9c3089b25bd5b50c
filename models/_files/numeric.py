"""Evaluate a sympy expression on arrays. Unlike lambdify, this runs none of the user's text."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy as sp

from bifur.models._codegen.from_sympy import Translator
from bifur.models._codegen.python import array_function

Evaluator = Callable[[Sequence[Any]], Any]


def evaluator(expression: sp.Expr, symbols: Sequence[sp.Symbol]) -> Evaluator:
    """A function of the values of `symbols`, given as one sequence of numpy numbers or arrays."""
    translator = Translator(symbols, ())
    function = array_function(translator.graph, [translator.translate(expression)])
    return lambda values: function(values, ())[0]
