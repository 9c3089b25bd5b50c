"""The interpreted continuation core. It knows nothing of what is continued, nor of its precision.

`tracer` steps along a curve, `corrector` is Newton's method, and `events` locates the zeros of test
functions, as their compiled namesakes in `_equilibria` do. `scalar` and `interpolation` serve them.
"""
