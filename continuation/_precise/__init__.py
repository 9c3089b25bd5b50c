"""Branches of equilibria in decimal arithmetic of any precision, for where doubles run out.

A branch runs over all positive values of one parameter, m, while a second, K, is held. The files
mirror the compiled engine's: `corrector`, `tracer` and `events` plug into `_core`, and `line`
finds every branch at one K. `problem` says what they must be given. `slices` reads the stable
bands of m off a line, and `onset` searches for the smallest K at which they leave a gap.
"""
