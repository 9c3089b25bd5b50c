"""Weak, strong or complete stability: the fate of stable coexistence under endless enrichment."""

from bifur._classify.compute import classify
from bifur._classify.result import Classification
from bifur._classify.scan import VerdictScan

__all__ = ["Classification", "VerdictScan", "classify"]
