"""PyDSTool's PyCont as a back end: from traces to tasks for `continuation/_pycont`, and back."""
