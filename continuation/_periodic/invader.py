"""A rare state and its residents: its growth rate on their attractors, and where that is zero."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur.continuation._periodic import orbits
from bifur.continuation._periodic.attractors import Irregular, RestPoint
from bifur.continuation._periodic.community import AttractorSearch, Community
from bifur.continuation._periodic.cycle import Cycle, CyclePoint, polished
from bifur.continuation._periodic.ode import Face
from bifur.continuation._periodic.transients import ROUNDS, Attractor, Transient, on_continuum

#: Steps of a longer look at irregular motion: some thousand turns.
_LONG_ROUNDS = (2_000, 10_000, 50_000)
#: The error of a rate that is exact but for rounding, as a share of the model's typical rate.
_ROUNDING = 1e-10
#: At a special point an eigenvalue is zero to within this share of the typical rate.
_ZERO = 1e-7
#: How far beside a boundary the rate is taken, to learn on which side it is positive.
_ASIDE = 1e-5


class Invader(NamedTuple):
    residents: Community
    state: int

    def group_on(self, face: Face) -> int:
        """Which of the groups that are absent from a face holds the invader."""
        groups = self.residents.ode.groups(face)
        return next(k for k, group in enumerate(groups) if self.state in group)

    @property
    def members(self) -> tuple[int, ...]:
        """The invader, with any other states that it cannot arrive without."""
        within = self.residents.within
        return self.residents.ode.groups(within)[self.group_on(within)]

    def rate_on(self, attractor: Attractor) -> float:
        return float(attractor.rates[self.group_on(attractor.face)])

    def targets(self, search: AttractorSearch) -> list[Attractor]:
        """The residents' attractors. Of a continuum, only where the model's own start leads."""
        ode, free, faces = search.ode, search.free, [set(face) for face in search.continua]
        # The ends of a continuum pass for attractors, having no growing direction.
        rests = (each for each in search.found if isinstance(each, RestPoint))
        ends = [each for each in rests if any(set(each.face) < face for face in faces)]
        kept = replace(search, found=[each for each in search.found if each not in ends])
        for start in self.residents.own_starts(free) if faces else ():
            start = start * ode.present(search.within)
            # A single round, since each further one would begin with a nudge.
            if end := Transient(ode, ode.face_of(start), free, ROUNDS[-1:]).settle(start):
                kept.add(on_continuum(end) or end)
        return kept.found

    def with_error(self, attractor: Attractor) -> tuple[Attractor, float]:
        """The attractor as exactly as it can be had, and the error of the rate on it."""
        ode = self.residents.ode
        if isinstance(attractor, Irregular):
            longer = Transient(ode, attractor.face, attractor.free, _LONG_ROUNDS)
            attractor = longer.settle(attractor.state) or attractor
        error = _ROUNDING * ode.rate
        if isinstance(attractor, Irregular):
            error += float(attractor.errors[self.group_on(attractor.face)])
        elif isinstance(attractor, Cycle):
            coarser = polished(attractor)
            attractor = polished(coarser)
            error += abs(self.rate_on(attractor) - self.rate_on(coarser))
        return attractor, error

    def holds_residents(self, rest: RestPoint) -> bool:
        """Whether it attracts them, counting the special points at which it ceases to."""
        invasion = rest.ode.largest_within(rest.face, self.residents.within, rest.rates)
        return max(rest.leading, invasion) < _ZERO * rest.ode.rate

    def side(self, point: CyclePoint) -> int:
        """1 if the invader grows on the left of a boundary through this cycle, or −1."""
        cycle, tangent, normal = point
        moved = cycle.with_orbit(orbits.mix(1.0, cycle.orbit, _ASIDE, normal))
        rise = (moved.invasion - cycle.invasion)[self.group_on(cycle.face)]
        left = np.array([-tangent.free[1], tangent.free[0]])
        return 1 if rise * (normal.free @ left) > 0 else -1
