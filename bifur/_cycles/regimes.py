"""A regime of equilibria, restated with every attractor."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from bifur._cycles.community import NamedCommunity
from bifur._steady.regime import Regime
from bifur._steady.wording import community_in_words
from bifur.continuation._periodic.attractors import Attractor
from bifur.continuation._periodic.cycle import Cycle
from bifur.continuation._periodic.line import is_complex


def with_attractors(
    community: NamedCommunity, regime: Regime, found: Sequence[Attractor]
) -> Regime:
    faces = sorted(found, key=lambda each: (-len(each.face), each.face))
    cycles = [
        community.names(each.face)
        for each in faces
        if isinstance(each, Cycle) and not is_complex(each)
    ]
    # How many there are of these is beyond what simulation can tell.
    others = list(dict.fromkeys(community.names(each.face) for each in faces if is_complex(each)))
    regime = replace(regime, stable_cycles=tuple(cycles), irregular=tuple(others))
    if regime.label.startswith(("neutrally", "equilibria not")) and not cycles:
        return replace(regime, irregular=())
    if not cycles and not others and len(regime.stable_states) < 2:
        return regime if regime.stable_states else replace(regime, label="no attractor found")
    parts = [
        *(_in_words(community, "steady", species) for species in regime.stable_states),
        *(_in_words(community, "cycling", species) for species in cycles),
        *(_in_words(community, "irregular", species) for species in others),
    ]
    if len(parts) == 1:
        return replace(regime, label=parts[0])
    counted = [words if n == 1 else f"{words} (×{n})" for words, n in Counter(parts).items()]
    return replace(regime, label=f"{len(parts)} attractors: {' or '.join(counted)}")


def _in_words(community: NamedCommunity, motion: str, species: tuple[str, ...]) -> str:
    words = community_in_words(community.setting.structure, species)
    if words == "equilibrium":
        return {"steady": words, "cycling": "cycle", "irregular": "irregular motion"}[motion]
    if words == "extinction":
        return words
    return f"{motion} {words}" if words.startswith("coexistence") else f"{words}, {motion}"
