"""Verified numerics: every root of a system, for all parameter values in a box.

The kernels interpret a model's `Tapes`, so they are compiled once for all models.
"""
