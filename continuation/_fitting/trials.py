"""Feeding trials, as arrays."""

from typing import NamedTuple

import numpy as np

#: Numbers in the data lie within this factor of 1, so that their products and squares are finite.
LARGEST = 1e30


class Trials(NamedTuple):
    """A row is one trial, or the mean of several. NaN marks what the table does not give."""

    density: np.ndarray
    eaten: np.ndarray  # by all the predators, in the whole time
    exposure: np.ndarray  # predators × time
    places: np.ndarray  # where each stands in its file, for messages
    groups: np.ndarray  # a label, or None
    predators: np.ndarray
    error: np.ndarray  # the standard error of a mean
    replicates: np.ndarray  # the trials behind a mean
    weights: np.ndarray

    @property
    def are_means(self) -> bool:
        return bool(np.isfinite(self.error).any() or (self.replicates > 1).any())

    @property
    def predators_vary(self) -> bool:
        return bool(np.ptp(self.predators) > 0)

    def take(self, rows: np.ndarray) -> "Trials":
        return Trials(*(column[rows] for column in self))

    def by_group(self) -> dict[str | None, "Trials"]:
        return {label: self.take(self.groups == label) for label in dict.fromkeys(self.groups)}

    def weighted(self) -> "Trials":
        """Means weigh 1/SE², or else as many as their trials.

        An SE of 0 would pin the curve to one mean, so that mean is given the least scatter seen
        among the others. One without an SE is given their median scatter.
        """
        known = np.isfinite(self.replicates)
        counts = np.where(
            known, self.replicates, self.replicates[known].min() if known.any() else 1
        )
        scatter = self.error * np.sqrt(counts)
        seen = scatter[scatter > 0]
        if not len(seen):
            return self._replace(weights=counts)
        scatter = np.where(np.isnan(scatter), np.median(seen), np.maximum(scatter, seen.min()))
        return self._replace(weights=counts / scatter**2)

    @classmethod
    def of_curve(cls, densities: np.ndarray, rates: np.ndarray) -> "Trials":
        """Trials that lie exactly on a curve."""
        nothing, ones = np.full(len(densities), None), np.ones(len(densities))
        return cls(
            densities, rates, ones, nothing, nothing, ones, ones * np.nan, ones * np.nan, ones
        )
