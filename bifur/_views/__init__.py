"""Figures and stored files of results. Only this package imports matplotlib."""
