"""Tell unbounded growth from motion that has not settled yet."""

import numpy as np

#: A state this many e-folds above its natural size has escaped. One above the second is escaping
#: if it has gained the third in each of so many stretches, each twice as long as the one before.
ESCAPED, _LARGE, _GAIN, STRETCHES = 25.0, 6.0, 0.1, 3


def escapes(sizes: np.ndarray) -> np.ndarray:
    """From the log of each state's largest size, [stretch, ..., state], whether one runs away."""
    gains = np.diff(sizes[-STRETCHES - 1 :], axis=0)
    steadily = ((gains > _GAIN).sum(axis=0) == STRETCHES) & (sizes[-1] > _LARGE)
    return (steadily | (sizes[-1] > ESCAPED)).any(axis=-1)
