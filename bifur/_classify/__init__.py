"""Weak, strong or complete stability: the fate of stable coexistence under endless enrichment."""

from bifur._classify.compute import classify
from bifur._classify.result import Classification

__all__ = ["Classification", "classify"]
