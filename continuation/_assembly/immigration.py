"""Assemble a community: let every species immigrate, and then shut the immigration off slowly.

With immigration no species is absent, so no face need be chosen. As it ends, an equilibrium tends
to one that nothing can invade, stable or not (Hofbauer & Sigmund, Evolutionary Games and
Population Dynamics, chapter 13). It is followed by implicit Euler steps that grow into Newton's
method (pseudo-transient continuation).
"""

import numpy as np

from bifur.continuation._problem import Problem

#: Immigration, as a share of a species' natural size and rate, ends at this.
_LAST_INFLOW = 1e-15
#: A species below this share of its natural size at the end lives on immigration alone.
_ABSENT = 1e-8
#: The factor on immigration whenever the community is nearly at rest.
_THROTTLE = 0.01
#: Relative changes in one step: the one aimed at, and those of being nearly and wholly at rest.
_AIMED, _NEARLY_STILL, _STILL = 0.6, 0.2, 1e-3
#: The least and the greatest factor on the time step, and the greatest on a density.
_RETREAT, _MOST_GROWTH, _LARGEST_FACTOR = 0.3, 6.0, 10.0
#: Time steps, in natural units: the first, and one that is as good as infinite.
_FIRST_STEP, _ENDLESS = 1.0, 1e10
#: The changes of a species below this share of its natural size matter to others in proportion.
_RARE = 0.02
_MOST_STEPS = 120


@np.errstate(all="ignore")
def assembled(
    problem: Problem, states: np.ndarray, parameters: np.ndarray, inflows: np.ndarray
) -> np.ndarray:
    """Where each row of states ends up, from its first inflow, with zeros for the absent.

    The result is only a guess: a run that never comes to rest gives its last state.
    """
    n, density, linear = len(problem.density), problem.density, problem.function("linear")
    sizes = np.exp(problem.log_sizes(parameters))
    states = np.where(density, np.maximum(states, inflows[:, None] * sizes), states)
    inflows, steps = inflows.copy(), np.full(len(states), _FIRST_STEP)
    going, diagonal = np.arange(len(states)), np.arange(n)
    for _ in range(_MOST_STEPS):
        x, size = states[going], sizes[going]
        rows = np.array([*map(linear, x, parameters[going])])
        extents = np.where(density, x, np.hypot(x, size))
        rates = (rows[:, :n] + problem.rate * inflows[going, None] * size * density) / extents
        matrices = rows[:, 2 * n :].reshape(-1, n, n + 2)[:, :, :n] * extents[:, None]
        matrices /= -extents[:, :, None]
        matrices[:, diagonal, diagonal] += rates * density + problem.rate / steps[going, None]
        try:
            changes = np.linalg.solve(matrices, rates[..., None])[..., 0]
        except np.linalg.LinAlgError:
            break
        # The second form is exact for a species that lives on immigration.
        factors = np.where(changes > 0, np.minimum(1 + changes, _LARGEST_FACTOR), 1 / (1 - changes))
        moved = np.where(density, x * factors, x + extents * np.clip(changes, -1, 1))
        states[going] = np.where(np.isfinite(moved), moved, x)
        weights = np.minimum(np.maximum(extents, moved) / (_RARE * size), 1.0)
        felt = (np.abs(changes) * weights).max(axis=1)
        steps[going] *= np.clip(_AIMED / felt, _RETREAT, _MOST_GROWTH)
        done = (inflows[going] == _LAST_INFLOW) & (steps[going] > _ENDLESS)
        done &= np.abs(changes).max(axis=1) < _STILL
        calm = going[felt < _NEARLY_STILL]
        inflows[calm] = np.maximum(_THROTTLE * inflows[calm], _LAST_INFLOW)
        if not len(going := going[~done & np.isfinite(felt)]):
            break
    return np.where(density & (states < _ABSENT * sizes), 0.0, states)
