"""A model: differential equations or a map, with values for its parameters."""

import copy
import inspect
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np
import sympy as sp

from bifur.models import _declaration as declaration
from bifur.models import _switches as switches
from bifur.models._checks import finite_number, finite_range
from bifur.models._codegen.from_sympy import Translator
from bifur.models._codegen.functions import Functions
from bifur.models._codegen.llvm import MachineFunction
from bifur.models._conditions import Conditions
from bifur.models._errors import InputError, unknown_name
from bifur.models._expressions import parts
from bifur.models._formulas.equations import checked_time
from bifur.models._formulas.scope import parse_expression
from bifur.models._formulas.system import System
from bifur.models._text import markdown_text, printable, tex_name


class Model:
    """Differential equations or a map, with values for its parameters. A model never changes.

    Wherever a state or a parameter is named, its symbol or its name will do.

    Parameters
    ----------
    equations : dict, list, matrix or str
        Each state and its time derivative, in sympy or as text: ``{"x": "r*x"}``. Or equations
        that name their states: a list of `sympy.Eq` in ``x(t).diff(t)`` or ``N(t + 1)``, or lines
        of text. Or a list or matrix of right sides, with `states`. `t` is time, unless declared.
    parameters : dict
        A finite value for every other symbol. An indexed base or a matrix takes an array.
    states : list or matrix, optional
        The states, if `equations` holds only their right sides.
    define : dict, optional
        Named formulas, as text, for equations in text to use.
    initial : dict, optional
        The start of a simulation, and the source of any conserved total. A value may be a
        formula of parameters. A negative start makes its state signed.
    levels : dict, optional
        Trophic levels and their states. Coexistence means that some member of every level is
        present. A state that is not listed is a level of its own.
    signed : list, optional
        States that may be negative. Others are found from the equations.
    bounds : dict, optional
        The (low, high) that a state can be. ``(0, math.inf)`` makes it a density.
    enrichment, mortality : symbol or str, optional
        The parameters that play the parts of K and m.
    window : dict, optional
        Two parameters and their ranges, horizontal first: the default diagram.
    time : {"continuous", "discrete"}, optional
        In discrete time the model is a map: each equation gives its state's next value. By
        default the left sides decide, and a bare name has a derivative.
    period : float or formula, optional
        The period of the forcing, where it cannot be read from the sines and cosines.
    name, description, source : str, optional
        For titles and stored files.
    **named : float
        Parameter values, as keywords.

    Examples
    --------
    >>> import sympy as sp
    >>> x, r, K = sp.symbols("x r K")
    >>> model = bifur.Model({x: r*x*(1 - x/K)}, {r: 1, K: 10})
    >>> model.with_parameters(K=5).parameters["K"]
    5.0
    >>> bifur.Model("N(t+1) = N(t)*exp(r*(1 - N(t)))", {"r": 2}).time
    'discrete'
    """

    #: The file that the model was read from, which no output may replace.
    _origin: Path | None = None

    def __init__(
        self,
        equations: Any,
        parameters: Mapping[Any, Any] | None = None,
        *,
        states: Any = None,
        define: Mapping[Any, str] | None = None,
        initial: Mapping[Any, Any] | None = None,
        levels: Mapping[str, Iterable[Any]] | None = None,
        signed: Iterable[Any] = (),
        bounds: Mapping[Any, tuple[float, float]] | None = None,
        enrichment: Any = None,
        mortality: Any = None,
        window: Mapping[Any, Any] | None = None,
        time: str | None = None,
        period: Any = None,
        name: str = "model",
        description: str = "",
        source: str = "",
        **named: Any,
    ) -> None:
        given = {**declaration.mapping(parameters, "parameters"), **named}
        system = System(equations, states, define, given, checked_time(time))
        self._equations, self.time = system.equations, system.time
        self.states: tuple[str, ...] = tuple(state.name for state in self._equations)
        initial = {**system.starts, **declaration.mapping(initial, "initial")}
        self._starts = declaration.checked_initial(initial, self.states, system.formula)
        self._declared_period = declaration.checked_period(system.formula(period, "the period"))
        constants = [*self._start_formulas.values(), self._declared_period or sp.S.One]
        self._symbols = declaration.symbols_by_name(
            [*constants, *self._equations.values(), *self._equations]
        )
        for key in named.keys() - {each.partition("[")[0] for each in self._symbols}:
            options = [*inspect.signature(Model).parameters][:-1]
            raise unknown_name("parameter or option", key, [*self._symbols, *options])
        overruled = set(map(declaration.name_of, given))
        values = {k: v for k, v in system.values.items() if k not in overruled} | given
        self._parameters = declaration.checked_parameters(values, self._symbols, self.states)
        is_declared = declaration.TIME in (*self.states, *self._parameters)
        #: The symbol of time in a forced model. Generated code takes it after the parameters.
        self._time = None if is_declared else self._symbols.pop(declaration.TIME, None)
        if {self._time, *self._equations}.intersection(parts(constants)):
            raise InputError(
                "a start or a period holds t or a state; write it with parameters alone"
            )
        self._bounds = declaration.checked_bounds(bounds, self.states)
        self._levels = declaration.checked_levels(levels, self.states)
        self.enrichment = self._role(enrichment, "K")
        self.mortality = self._role(mortality, "m")
        self._window = {
            self._parameter_name(key): finite_range(span, str(key))
            for key, span in declaration.mapping(window, "window").items()
        }
        self.name, self.description, self.source = str(name), str(description), str(source)
        self.signed: tuple[str, ...] = declaration.state_names(signed, self.states)
        self._settle()
        self.signed = self._signed_with(self.signed)

    @property
    def equations(self) -> Mapping[sp.Symbol, sp.Expr]:
        return MappingProxyType(self._equations)

    @property
    def symbols(self) -> Mapping[str, sp.Symbol]:
        """The sympy symbol of each state and parameter, by name."""
        return MappingProxyType(self._symbols)

    @property
    def parameters(self) -> Mapping[str, float]:
        return MappingProxyType(self._parameters)

    @property
    def initial(self) -> Mapping[str, float]:
        """The start of each state that has one, with formulas worked out."""
        formulas = self._start_formulas
        if not formulas:
            return MappingProxyType(self._starts)
        values = self._function_of(formulas.values())((), self._parameter_vector())
        return MappingProxyType(self._starts | dict(zip(formulas, values.tolist(), strict=True)))

    @property
    def bounds(self) -> Mapping[str, tuple[float, float]]:
        return MappingProxyType(self._bounds)

    @property
    def levels(self) -> Mapping[str, tuple[str, ...]]:
        return MappingProxyType(self._levels)

    @property
    def window(self) -> Mapping[str, tuple[float, float]]:
        return MappingProxyType(self._window)

    def with_parameters(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> "Model":
        """A copy with other parameter values. Nothing is compiled again."""
        other = copy.copy(self)
        other._parameters = dict(self._parameters)
        given = {**declaration.mapping(values, "parameters"), **named}
        for key, value in declaration.by_name(given, "parameters", self._parameters):
            name = self._parameter_name(key)
            other._parameters[name] = finite_number(value, f"parameter {name!r}")
        if not other._is_settled(
            k for k, v in self._parameters.items() if other._parameters[k] != v
        ):
            other._settle()
        return other

    def with_initial(self, values: Mapping[Any, Any] | None = None, /, **named: Any) -> "Model":
        """A copy with other initial values."""
        other = copy.copy(self)
        changes = {**declaration.mapping(values, "initial"), **named}
        starts = declaration.checked_initial(changes, self.states, _formula)
        other._starts = self._starts | starts
        for name, formula in other._start_formulas.items():
            own = {s: self._symbols[self._parameter_name(s)] for s in formula.free_symbols}
            other._starts[name] = formula.xreplace(own)
        other.signed = other._signed_with(self.signed, starts)
        return other

    def jacobian(self) -> sp.Matrix:
        """The derivatives of the equations (rows) by the states (columns)."""
        return sp.Matrix.hstack(*map(self.derivative, self._equations))

    def derivative(self, *by: Any) -> sp.Matrix:
        """The equations, as a column, differentiated in turn by each state or parameter given."""
        rates = list(self._equations.values())
        column = sp.Matrix(
            [switches.as_switches(self._evaluable(r)) for r in rates] if by else rates
        )
        for key in by:
            name = declaration.name_of(key)
            if name not in self._symbols:
                raise unknown_name("state or parameter", name, self._symbols)
            column = column.diff(self._symbols[name])
        return column.applyfunc(switches.as_piecewise)

    def _settle(self) -> None:
        """Work out all that depends on the parameters' values, and translate the equations."""
        values = {self._symbols[name]: value for name, value in self._parameters.items()}
        self._conditions = Conditions(
            self._equations,
            values,
            self.signed,
            self._time,
            self.time == "discrete",
            self._declared_period,
        )
        #: The forcing's period, in the parameters; None without forcing, or if it has none.
        self._period = self._conditions.period
        self._functions = self._translate()

    def _is_settled(self, changed: Iterable[str]) -> bool:
        """Whether the conditions still hold, now that these parameters have other values."""
        tied, signs = self._conditions.tied, self._conditions.evaluable.signs
        now = self._function_of(signs)((), self._parameter_vector()) if signs else np.zeros(0)
        return (
            tied.keys().isdisjoint(changed) and not (np.multiply(now, [*signs.values()]) < 0).any()
        )

    def _check_varied(self, name: str, values: Iterable[float]) -> None:
        """Refuse a parameter whose values would need other compiled equations."""
        reason = self._conditions.tied.get(name)
        for value in values if self._conditions.evaluable.signs and not reason else ():
            other = self.with_parameters({name: value})
            if any(other._evaluable(f) != self._evaluable(f) for f in self._equations.values()):
                reason = f"a limit at a kink is not the same at {name} = {value:g}"
        if reason:
            raise InputError(
                f"{name} cannot be varied here, since {reason}; set one value at a time"
            )

    def _parameter_name(self, key: Any) -> str:
        name = declaration.name_of(key)
        if name not in self._parameters:
            raise unknown_name("parameter", name, self._parameters)
        return name

    def _parameter_index(self, key: Any) -> int:
        return list(self._parameters).index(self._parameter_name(key))

    def _parameter_vector(self) -> np.ndarray:
        """What generated code takes: the parameters and, in a forced model, the time 0."""
        return np.array([*self._parameters.values(), *[0.0] * (self._time is not None)], float)

    def _role(self, key: Any, usual: str) -> str | None:
        if key is None:
            return usual if usual in self._parameters else None
        return self._parameter_name(key)

    @property
    def _is_kinked(self) -> bool:
        return self._functions.cached(
            "is kinked",
            lambda: any(
                isinstance(p, switches.KINKED)
                for p in parts(map(self._evaluable, self._equations.values()))
            ),
        )

    @property
    def _start_formulas(self) -> dict[str, sp.Expr]:
        return {name: start for name, start in self._starts.items() if isinstance(start, sp.Expr)}

    @property
    def _members_of_levels(self) -> set[str]:
        """The states that the user put in a trophic level, and so declared to be populations."""
        return {name for level, row in self._levels.items() if row != (level,) for name in row}

    def _signed_with(
        self, declared: Iterable[str], started: Iterable[str] | None = None
    ) -> tuple[str, ...]:
        """The declared states, and those that a negative bound or start shows to be signed."""
        signed = dict.fromkeys(declared)
        for name, (low, _) in self._bounds.items():
            if low < 0:
                signed[name] = None
            elif name in signed:
                raise InputError(
                    f"{name} is signed, yet its lower bound is {low:g}; change one of the two"
                )
        initial = self.initial
        for name in initial if started is None else started:
            start = finite_number(initial[name], f"the initial value of {name}")
            low, high = self._bounds.get(name, (-math.inf, math.inf))
            if not low <= start <= high:
                raise InputError(
                    f"the initial value of {name} is outside its bounds, {low:g} to {high:g}; "
                    "correct one of them"
                )
            if start < 0 and name not in signed and name in self._members_of_levels:
                raise InputError(
                    f"the initial value of {name} is negative, but it is in a trophic level; "
                    f"correct it, or list {name} under signed"
                )
            if start < 0:
                signed[name] = None
        return tuple(signed)

    def _with_signed(self, names: Iterable[str]) -> "Model":
        other = copy.copy(self)
        other.signed = tuple(dict.fromkeys([*self.signed, *names]))
        return other

    def _with_equations(
        self, equations: Mapping[sp.Symbol, sp.Expr], functions: Functions | None = None
    ) -> "Model":
        """A copy with other equations for some of its states, and without the rest.

        Every parameter keeps its place, used or not, and so does time. `functions` are those of
        an earlier such copy.
        """
        other = copy.copy(self)
        other._equations = dict(equations)
        other.states = kept = tuple(state.name for state in equations)
        other.signed = tuple(name for name in self.signed if name in kept)
        other._starts = {name: start for name, start in self._starts.items() if name in kept}
        other._bounds = {name: span for name, span in self._bounds.items() if name in kept}
        levels = {key: tuple(n for n in row if n in kept) for key, row in self._levels.items()}
        other._levels = {level: row for level, row in levels.items() if row}
        if functions is not None:
            other._functions = functions
        elif equations.items() <= self._equations.items():
            other._functions = self._functions.cached(("only", kept), other._translate)
        else:
            other._functions = other._translate()
        return other

    def _translate(self, expressions: Iterable[sp.Expr] | None = None) -> Functions:
        parameters = [self._symbols[name] for name in self._parameters]
        time = [] if self._time is None else [self._time]
        translator = Translator(list(self._equations), parameters + time)
        wanted = map(
            self._evaluable, self._equations.values() if expressions is None else expressions
        )
        return Functions(translator.graph, [translator.translate(each) for each in wanted])

    def _evaluable(self, expression: sp.Expr) -> sp.Expr:
        return self._conditions.evaluable(expression)

    def _function_of(self, expressions: Iterable[sp.Expr]) -> MachineFunction:
        """Expressions in the model's symbols, as a function of (state, parameters)."""
        wanted = tuple(expressions)
        return self._functions.cached(wanted, lambda: self._translate(wanted).field())

    def __copy__(self) -> "Model":
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def __getstate__(self) -> dict[str, Any]:
        # Machine code cannot travel to another process.
        return {key: value for key, value in self.__dict__.items() if key != "_functions"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._functions = self._translate()

    def _values_text(self) -> str:
        return ", ".join(f"{name} = {value:g}" for name, value in self._parameters.items())

    def __repr__(self) -> str:
        lines = [f"Model {self.name!r}" + (f": {self.description}" if self.description else "")]
        mark = "(t+1)" if self.time == "discrete" else "'"
        lines += [f"  {state}{mark} = {right}" for state, right in self._equations.items()]
        return printable("\n".join([*lines, f"  {self._values_text()}"]).rstrip())

    def _repr_markdown_(self) -> str:
        names = {symbol: tex_name(name) for name, symbol in self._symbols.items()}
        left = "{}(t+1)" if self.time == "discrete" else r"\frac{{d{}}}{{dt}}"
        rows = r" \\ ".join(
            f"{left.format(names[state])} &= {sp.latex(right, symbol_names=names)}"
            for state, right in self._equations.items()
        )
        title = f"**{markdown_text(self.name)}** {markdown_text(self.description)}"
        values = markdown_text(self._values_text())
        return f"{title}\n\n$$\\begin{{aligned}}{rows}\\end{{aligned}}$$\n\n{values}"


def _formula(given: Any, where: str) -> Any:
    return parse_expression(given, where) if isinstance(given, str) else given
