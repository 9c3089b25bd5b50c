"""Two-parameter diagrams."""
