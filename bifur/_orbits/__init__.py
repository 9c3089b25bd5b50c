"""Longer orbits of maps and forced models, and their attractors: what `cycles` adds for them."""
