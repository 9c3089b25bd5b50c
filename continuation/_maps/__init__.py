"""Return maps, which stand for forced models and for orbits of several steps, and their orbits."""
