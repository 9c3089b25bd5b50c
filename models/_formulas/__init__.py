"""Equations as people write them, in text or in sympy. Text is parsed, never evaluated."""
