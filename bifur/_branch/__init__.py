"""One-parameter diagrams."""
