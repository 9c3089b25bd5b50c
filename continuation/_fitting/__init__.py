"""The numerics of fitting: a global least-squares search, profile intervals, prey depletion."""
