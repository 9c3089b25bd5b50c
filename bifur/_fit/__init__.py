"""Functional responses fitted to feeding trials, and the stability that they imply."""
