"""A file as text and as tables. Nothing here needs sympy, so a slip is refused at once."""
