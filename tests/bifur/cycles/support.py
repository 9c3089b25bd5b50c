"""Models from text, and direct integration that shares no numerics with the product."""

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import bifur
from bifur._cycles.community import NamedCommunity
from bifur._cycles.curves import curve_faults, curve_points, public_curve
from bifur._steady.setting import make_axis, prepared
from bifur.continuation._line import Line
from bifur.continuation._periodic.plane import CyclePlane


def model_of(equations, parameters, **options):
    symbols = {name: sp.Symbol(name) for name in (*equations, *parameters)}
    parsed = {symbols[k]: sp.sympify(text, locals=symbols) for k, text in equations.items()}
    return bifur.Model(parsed, parameters, **options)


def values_of(diagram, kind, cycling=True):
    points = (p for p in diagram.points if p.kind == kind and (p.period is not None) == cycling)
    return [point.parameters[diagram.parameter] for point in points]


def nearest(values, target):
    return min(values, key=lambda value: abs(value - target))


def stable_cycles(diagram, value):
    return [orbit for orbit in diagram.cycles_at(value) if orbit.stable]


def one_period(model, orbit):
    """The state after one period, and the monodromy matrix, both relative to the start."""
    states, n = list(model.equations), len(model.states)
    values = {model.symbols[name]: value for name, value in model.parameters.items()}
    field = sp.lambdify([states], list(model.derivative().subs(values)), cse=True)
    jacobian = sp.lambdify([states], model.jacobian().subs(values).tolist(), cse=True)
    start = np.array(list(orbit.state.values()))
    sizes = np.array([max(abs(orbit.maximum[k]), abs(orbit.minimum[k])) or 1 for k in model.states])

    def motion(_, z):
        slopes = np.array(jacobian(z[:n])) * sizes / sizes[:, None]
        return np.append(field(z[:n]), slopes @ z[n:].reshape(n, n))

    floor = np.append(np.full(n, 1e-300), np.full(n * n, 1e-11))
    floor[:n] += [1e-12 * (name in model.signed) for name in model.states]
    z = np.append(start, np.eye(n))
    end = solve_ivp(motion, (0, orbit.period), z, "DOP853", rtol=1e-11, atol=floor).y[:, -1]
    return (end[:n] - start) / sizes, end[n:].reshape(n, n)


def traced(model, along, fixed, **window):
    """The curves of cycles that one line crosses, and their points, without a diagram's regions."""
    setting = prepared(model, [make_axis(model, name, span) for name, span in window.items()])
    community, line = NamedCommunity(setting), Line(setting.engine(), along, fixed)
    plane = CyclePlane(community, lambda: None)
    with np.errstate(all="ignore"):
        plane.cut(line.find_branches(line.axis.samples(4)))
        points = curve_points(community, plane)
        assert not list(curve_faults(community, plane, []))
    return [public_curve(community, plane, each) for each in plane.genuine_curves()], points
