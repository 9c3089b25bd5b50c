"""A regime of equilibria, restated with every attractor."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from bifur._cycles.community import NamedCommunity
from bifur._steady.regime import Regime
from bifur._steady.wording import community_in_words
from bifur.continuation._periodic.attractors import RestPoint
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.transients import Attractor

_NOUNS = {"steady": "equilibrium", "cycling": "cycle", "irregular": "irregular motion"}


def with_attractors(
    community: NamedCommunity, regime: Regime, found: Sequence[Attractor]
) -> Regime:
    def species(attractor: Attractor) -> tuple[str, ...]:
        return community.species(attractor.face)

    def in_words(motion: str, names: tuple[str, ...], attractor: Attractor | None) -> str:
        state = attractor.state.tolist() if attractor and structure.frequencies else None
        words = community_in_words(structure, names, state)
        if words.startswith("equilibrium"):
            return _NOUNS[motion] + words.removeprefix("equilibrium")
        if words.startswith("extinction"):
            return words
        return f"{motion} {words}" if words.startswith("coexistence") else f"{words}, {motion}"

    def rest_of(names: tuple[str, ...]) -> Attractor | None:
        """Each is handed out once. Its values tell apart equilibria with the same species."""
        return next((rests.pop(k) for k, each in enumerate(rests) if species(each) == names), None)

    structure = community.setting.structure
    found = sorted(found, key=lambda each: (-len(each.face), each.face))
    rests = [each for each in found if isinstance(each, RestPoint)]
    cycles = [each for each in found if isinstance(each, Cycle) and not each.is_complex]
    # How many there are of these is beyond what simulation can tell.
    others = {species(each): each for each in found if each.is_complex}
    regime = replace(regime, stable_cycles=tuple(map(species, cycles)), irregular=tuple(others))
    if regime.label.startswith(("neutrally", "equilibria not")) and not cycles:
        return replace(regime, irregular=())
    if not cycles and not others and len(regime.stable_states) < 2:
        return regime if regime.stable_states else replace(regime, label="no attractor found")
    parts = [
        *(in_words("steady", names, rest_of(names)) for names in regime.stable_states),
        *(in_words("cycling", species(cycle), cycle) for cycle in cycles),
        *(in_words("irregular", *each) for each in others.items()),
    ]
    if len(parts) == 1:
        return replace(regime, label=parts[0])
    counted = [words if n == 1 else f"{words} (×{n})" for words, n in Counter(parts).items()]
    return replace(regime, label=f"{len(parts)} attractors: {' or '.join(counted)}")
