"""PyDSTool's PyCont as a second engine. All but `messages` runs in a child process.

Only `compatibility` may be the first to import PyDSTool.
"""
