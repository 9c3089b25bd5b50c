"""The bootstrap: every response is fitted again to rows drawn with replacement."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bifur._fit.methods import shortfall
from bifur._fit.single import Fit, Resampled, limit_of
from bifur.continuation._fitting.likelihoods import LeastSquares
from bifur.models._errors import InputError

#: A draw that cannot be fitted is made again, at most this many times.
_MOST_DRAWS = 200
#: A parameter that has moved by a smaller factor than e² has not run off to a limit.
_NEAR = 2.0


def bootstrapped(fits: Sequence[Fit], count: int, seed: int, tick: Callable[[], None]) -> list[Fit]:
    """The fits of one group, each with what it becomes in the same `count` resamples."""
    random = np.random.default_rng(seed)
    rows = []
    for _ in range(count):
        rows.append(_refitted(fits, _drawn(fits, random)))
        tick()
    columns = zip(*rows, strict=True)
    return [replace(fit, _resamples=found) for fit, found in zip(fits, columns, strict=True)]


def _drawn(fits: Sequence[Fit], random: np.random.Generator) -> LeastSquares:
    original = fits[0]._misfit
    for _ in range(_MOST_DRAWS):
        trials = original.trials.take(random.integers(original.size, size=original.size))
        if trials.eaten.any():
            misfit = type(original)(trials, original.replaced)
            if not any(shortfall(misfit, fit._curve) for fit in fits):
                return misfit
    raise InputError("the trials are too few to resample; add trials, or leave out the bootstrap")


def _refitted(fits: Sequence[Fit], misfit: LeastSquares) -> list[Resampled]:
    """A descent starts from the estimate, and from the most promising end of an interval."""
    found = []
    for fit in fits:
        curve, search = fit._curve, misfit.search(fit._curve)
        estimate, *ends = (
            np.append(curve.point(values), misfit.nuisance_point(fit.overdispersion))
            for values in (fit.parameters, *fit._extremes)
        )
        best = search.best_from(estimate, ends)
        found.append((misfit.aicc(best.cost, len(curve.free)), fit, search, estimate, best))
    winner = min(range(len(found)), key=lambda k: np.nan_to_num(found[k][0], nan=math.inf))
    results = []
    for k, (_, fit, search, estimate, best) in enumerate(found):
        moved = (best.point - estimate)[: len(fit._curve.free)]
        sides = [
            (i, side)
            for i, change in enumerate(moved)
            for side in (-1, 1)
            if k == winner and (fit.limit or side * change > _NEAR)
        ]
        limit = limit_of(fit._curve, [end for end in sides if search.runs_off(best, *end)])
        results.append(Resampled(fit._curve.values(best.point), k == winner, limit))
    return results
