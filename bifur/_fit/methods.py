"""The methods of fitting, and what each asks of the trials."""

import numpy as np

from bifur._fit.responses import ResponseFormula
from bifur.continuation._fitting.likelihoods import BetaBinomial, Binomial, LeastSquares
from bifur.continuation._fitting.trials import Trials
from bifur.models._errors import InputError

METHODS = {"least-squares": LeastSquares, "binomial": Binomial, "beta-binomial": BetaBinomial}
MAX_DEPLETED_SETTINGS = 1000


def misfit_by(method: type[LeastSquares], trials: Trials, replaced: bool) -> LeastSquares:
    """Refuses trials that the method cannot take."""
    if method is BetaBinomial and trials.are_means:
        raise InputError(
            "the beta-binomial likelihood needs each trial's count, and these are means; "
            "use --method least-squares, which weights them"
        )
    if issubclass(method, Binomial):
        _check_counts(trials)
    misfit = method(trials, replaced)
    if not replaced:
        _check_depletion(trials, len(misfit.density))
    return misfit


def shortfall(misfit: LeastSquares, response: ResponseFormula) -> str | None:
    """Why the trials are too few for this response, if they are."""
    free, group = len(response.free), misfit.trials.groups[0]
    needed = free + misfit.nuisance + 2  # AICc divides by n − k − 1
    have = "the data have" if group is None else f"group {group!r} has"
    densities, words = len(set(misfit.density)), "densities"
    if response.has_interference and not misfit.trials.predators_vary:
        return (
            f"fitting {response.name!r} takes several numbers of predators, and {have} only "
            "one; name their column with --predators"
        )
    if misfit.trials.predators_vary and densities > 1:
        pairs = set(zip(misfit.density, misfit.predators, strict=True))
        densities, words = len(pairs), "combinations of prey and predators"
    if misfit.size >= needed and densities > free:
        return None
    return (
        f"fitting {response.name!r} takes {needed} trials at {free + 1} {words}, and {have} "
        f"only {misfit.size} at {densities}; add trials"
    )


def _check_counts(trials: Trials) -> None:
    if trials.are_means and np.isnan(trials.replicates).any():
        raise InputError(
            f"{trials.places[np.isnan(trials.replicates)][0]}: the binomial likelihood needs the "
            "number of trials in each mean; give --replicates, or use --method least-squares"
        )
    broken = (trials.density % 1 != 0) | ((trials.eaten % 1 != 0) & ~(trials.replicates > 1))
    if broken.any():
        raise InputError(
            f"{trials.places[broken][0]}: the binomial likelihood needs whole numbers of prey; "
            "give counts, or use --method least-squares"
        )
    _check_possible(trials, "if prey were replaced, use --method least-squares")


def _check_depletion(trials: Trials, settings: int) -> None:
    _check_possible(trials, "if prey were replaced, leave out --not-replaced")
    if settings > MAX_DEPLETED_SETTINGS:
        raise InputError(
            f"the trials have {settings:,} different densities and times, and the limit with "
            f"depletion is {MAX_DEPLETED_SETTINGS:,}; round them"
        )


def _check_possible(trials: Trials, remedy: str) -> None:
    excess = np.flatnonzero(trials.eaten > trials.density)
    if len(excess):
        i = excess[0]
        raise InputError(
            f"{trials.places[i]}: {trials.eaten[i]:g} prey were eaten out of "
            f"{trials.density[i]:g}; correct it or, {remedy}"
        )
