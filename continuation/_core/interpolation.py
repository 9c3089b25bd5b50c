"""The cubic Hermite interpolant."""

from bifur.continuation._core.scalar import Real


def hermite(start: Real, end: Real, start_slope: Real, end_slope: Real, share: Real) -> Real:
    """The cubic with the given values and slopes at 0 and at 1, evaluated at `share`.

    The arguments broadcast. On a step, the slopes are the unit tangents times its length.

    Examples
    --------
    >>> hermite(0.0, 1.0, 0.0, 3.0, 0.5)  # the cube
    0.125
    """
    chord, rest = end - start, 1 - share
    bulge = rest * (start_slope - chord) - share * (end_slope - chord)
    return start + share * chord + share * rest * bulge
