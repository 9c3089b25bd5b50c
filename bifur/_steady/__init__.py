"""Equilibria at fixed parameters, and what they say about who survives."""

from bifur._steady.listing import equilibria
from bifur._steady.regime import Regime
from bifur._steady.results import Equilibria, Equilibrium

__all__ = ["Equilibria", "Equilibrium", "Regime", "equilibria"]
