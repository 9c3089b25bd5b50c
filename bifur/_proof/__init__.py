"""Proofs, by interval arithmetic, that a list of equilibria is whole and their stability right."""
