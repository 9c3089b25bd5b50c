"""Cycles and other attractors, on top of the equilibria of a branch or a diagram."""
