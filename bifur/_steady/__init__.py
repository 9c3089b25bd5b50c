"""Equilibria at fixed parameters, and what they say about who survives."""
