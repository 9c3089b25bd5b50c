"""Bifurcations of cycles, and invasion boundaries, as curves in two parameters: a file a kind."""
