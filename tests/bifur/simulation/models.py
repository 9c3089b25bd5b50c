import sympy as sp

import bifur
from bifur.models._files import parse_expression


def model(equations, parameters=None, **options):
    """A model from formulas as text."""
    parsed = {sp.Symbol(state): parse_expression(text) for state, text in equations.items()}
    return bifur.Model(parsed, parameters, **options)


def logistic(**parameters):
    return model({"x": "r*x*(1 - x/K)"}, {"r": 1, "K": 2} | parameters, initial={"x": 0.1})


def scipy_solution(system, times, start, method="DOP853", **tolerances):
    """The same equations by sympy and scipy, with none of bifur's code generation."""
    from scipy.integrate import solve_ivp

    values = {system.symbols[name]: value for name, value in system.parameters.items()}
    field = sp.lambdify(
        [list(system.equations)], [f.subs(values) for f in system.equations.values()]
    )
    options = {"rtol": 1e-12, "atol": 1e-300} | tolerances
    span, first = (0, times[-1]), [start[name] for name in system.states]
    return solve_ivp(lambda t, x: field(x), span, first, method, t_eval=times, **options).y
