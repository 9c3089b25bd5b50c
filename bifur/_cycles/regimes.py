"""A regime of equilibria, restated with every attractor."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bifur._cycles.community import NamedCommunity
from bifur._steady.regime import Regime
from bifur._steady.wording import community_in_words
from bifur.continuation._periodic.ode import Face

STEADY, CYCLING, APERIODIC = "steady", "cycling", "irregular"
#: Labels of regimes in which nothing is known to attract.
UNBOUNDED, UNDETERMINED, NOTHING = "unbounded growth", "undetermined", "no attractor found"
_NOUNS = {STEADY: "equilibrium", CYCLING: "cycle", APERIODIC: "irregular motion"}


class Settled(NamedTuple):
    """An attractor. Its state is needed only to say which frequencies are fixed."""

    motion: str
    face: Face
    state: np.ndarray | None


def is_neutral(regime: Regime) -> bool:
    """Whether its equilibria are neutral, so that motion which never settles means nothing."""
    return regime.label.startswith(("neutrally", "equilibria not"))


def with_attractors(
    community: NamedCommunity, regime: Regime, found: Sequence[Settled], otherwise: str
) -> Regime:
    """`otherwise` is the label if nothing attracts."""

    def species(attractor: Settled) -> tuple[str, ...]:
        return community.species(attractor.face)

    def in_words(motion: str, names: tuple[str, ...], attractor: Settled | None) -> str:
        state = None if attractor is None or attractor.state is None else attractor.state.tolist()
        words = community_in_words(structure, names, state)
        if words.startswith("equilibrium"):
            return _NOUNS[motion] + words.removeprefix("equilibrium")
        if words.startswith("extinction"):
            return words
        return f"{motion} {words}" if words.startswith("coexistence") else f"{words}, {motion}"

    def rest_of(names: tuple[str, ...]) -> Settled | None:
        """Each is handed out once. Its values tell apart equilibria with the same species."""
        return next((rests.pop(k) for k, each in enumerate(rests) if species(each) == names), None)

    structure = community.setting.structure
    found = sorted(found, key=lambda each: (-len(each.face), each.face))
    rests, cycles, aperiodic = ([each for each in found if each.motion == m] for m in _NOUNS)
    # How many there are of these is beyond what simulation can tell.
    others = {species(each): each for each in aperiodic}
    regime = replace(regime, stable_cycles=tuple(map(species, cycles)), irregular=tuple(others))
    if is_neutral(regime) and not cycles:
        return replace(regime, irregular=())
    if not cycles and not others and len(regime.stable_states) < 2:
        return regime if regime.stable_states else replace(regime, label=otherwise)
    parts = [
        *(in_words(STEADY, names, rest_of(names)) for names in regime.stable_states),
        *(in_words(CYCLING, species(cycle), cycle) for cycle in cycles),
        *(in_words(APERIODIC, *each) for each in others.items()),
    ]
    if len(parts) == 1:
        return replace(regime, label=parts[0])
    counted = [words if n == 1 else f"{words} (×{n})" for words, n in Counter(parts).items()]
    return replace(regime, label=f"{len(parts)} attractors: {' or '.join(counted)}")
