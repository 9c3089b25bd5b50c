"""Predator–prey models for the tests of classify."""

import sympy as sp

import bifur
from bifur._classify.compute import structure_for
from bifur._classify.numerical import classify_numerically
from bifur._classify.result import Roles
from bifur._classify.slices import Slicer

x, y, K, m = sp.symbols("x y K m")


def model(response, *, growth=1 - x / K, efficiency=1, losses=0):
    equations = {x: x * growth - response * y, y: y * (efficiency * response - m - losses)}
    return bifur.Model(equations, {K: 3, m: 0.1})


def numerically(model):
    """The numerical route, even where the exact one applies."""
    roles = Roles("K", "m")
    return classify_numerically(Slicer(structure_for(model, roles), roles))


def lasting(result):
    """The edges of the bands that do not close, in one list."""
    return [edge for band in result.bands if band.breadth for edge in (band.lower, band.upper)]
