"""The compiled engine for equilibria and their bifurcations.

`tracer` steps along a curve, `corrector` is Newton's method, and `events` locates the zeros of test
functions, as their interpreted namesakes in `_core` do. What is continued is one of the `systems`.
"""
