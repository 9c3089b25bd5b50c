"""A model rewritten for integration, over the logarithms of whatever can vanish."""
