"""The cubic Hermite interpolant."""

from bifur.continuation._core.scalar import Real


def hermite(start: Real, end: Real, start_slope: Real, end_slope: Real, share: Real) -> Real:
    """The cubic with the given values and slopes at 0 and at 1, evaluated at `share`.

    Parameters
    ----------
    start, end
        Numbers, or arrays that broadcast with the other arguments.
    start_slope, end_slope
        Derivatives by `share`: along a curve, the unit tangents times the step's length.

    Examples
    --------
    >>> hermite(0.0, 1.0, 0.0, 3.0, 0.5)  # the cube
    0.125
    """
    chord, rest = end - start, 1 - share
    bulge = rest * (start_slope - chord) - share * (end_slope - chord)
    return start + share * chord + share * rest * bulge
