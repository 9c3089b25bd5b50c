"""The orbit diagram of a one-parameter diagram on which some motion is irregular."""

import numpy as np

from bifur._branch.orbit_diagram import OrbitDiagram
from bifur._cycles.community import NamedCommunity
from bifur._cycles.flow import SimulatedFlow, can_be_irregular
from bifur._progress import Progress
from bifur.continuation._attractors.fates import Outcome
from bifur.continuation._attractors.survey import AttractorSurvey
from bifur.continuation._periodic.events import DOUBLING, TORUS
from bifur.continuation._periodic.line import CycleLine

#: About one value to each dot of a printed panel, and enough maxima to show a band of chaos.
_VALUES, _MAXIMA = 400, 60


def orbit_diagram(
    community: NamedCommunity, line: CycleLine, progress: Progress
) -> OrbitDiagram | None:
    """None unless the cycles suggest irregular motion, and simulation finds some."""
    events = (event for branch in line.branches for event in branch.events)
    routes = [event.cycle for event in events if event.kind in (DOUBLING, TORUS)]
    seeds = [*line.irregular, *(each for each in routes if each.otherwise_stable(community.within))]
    if not seeds or not can_be_irregular(community):
        return None
    progress.stage("Simulating")
    flow = SimulatedFlow(community, lambda: progress.advance(0))
    flow.ensemble.kept, survey, (axis,) = _MAXIMA, AttractorSurvey(flow, 1), community.ode.axes
    survey.visit((np.arange(_VALUES)[:, None] + 0.5) / _VALUES, 1)
    for seed in seeds:
        place = int(axis.to_share(community.ode.values(seed.free)[0]) * _VALUES)
        sites = [site for site in range(place - 1, place + 2) if 0 <= site < _VALUES]
        survey.start(sites, [seed.state] * len(sites))
    survey.settle()
    sites = [site for site, each in enumerate(survey.findings) for _ in each.attractors]
    fates = [fate for each in survey.findings for fate in each.attractors]
    irregular = np.array([fate.outcome == Outcome.APERIODIC for fate in fates])
    if not irregular.any():
        return None
    columns = map(list, zip(*map(flow.maxima, fates), strict=True))
    return OrbitDiagram(
        flow.values(survey.positions[sites])[:, 0],
        np.array([fate.exponent for fate in fates]),
        irregular,
        dict(zip(community.setting.model.states, columns, strict=True)),
        1 / _VALUES,
    )
