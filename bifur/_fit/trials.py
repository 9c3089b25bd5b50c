"""Feeding trials, as arrays."""

from typing import NamedTuple

import numpy as np

#: Numbers in the data lie within this factor of 1, so that their products and squares are finite.
LARGEST = 1e30


class Trials(NamedTuple):
    density: np.ndarray
    eaten: np.ndarray
    exposure: np.ndarray  # predators × time
    places: np.ndarray  # where each stands in its file, for messages
    groups: np.ndarray  # a label, or None

    def by_group(self) -> dict[str | None, "Trials"]:
        return {
            label: Trials(*(column[self.groups == label] for column in self))
            for label in dict.fromkeys(self.groups)
        }

    @classmethod
    def of_curve(cls, densities: np.ndarray, rates: np.ndarray) -> "Trials":
        """Trials that lie exactly on a curve."""
        nothing = np.full(len(densities), None)
        return cls(densities, rates, np.ones(len(densities)), nothing, nothing)
