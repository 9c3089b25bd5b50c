"""PyDSTool's PyCont as a second engine. It runs in a child process.

The parent imports only `messages` and `distance`. Only `compatibility` may be the first to
import PyDSTool.
"""
