"""A regime of equilibria, restated with every attractor."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from bifur._steady.regime import Regime, Species
from bifur._steady.wording import community_in_words, in_motion
from bifur.models._structure.structure import Structure

STEADY, CYCLING, APERIODIC = "steady", "cycling", "irregular"
#: Labels of regimes in which nothing is known to attract.
UNBOUNDED, UNDETERMINED, NOTHING = "unbounded growth", "undetermined", "no attractor found"


class NamedAttractor(NamedTuple):
    """An attractor. Its state is needed only to say which frequencies are fixed."""

    motion: str
    species: Species
    state: list[float] | None = None
    #: Said in brackets after it.
    remark: str = ""


def is_neutral(regime: Regime) -> bool:
    """Whether its equilibria are neutral, so that motion which never settles means nothing."""
    return regime.label.startswith(("neutrally", "equilibria not"))


def undecided(regime: Regime) -> Regime:
    return replace(regime, label=UNDETERMINED, stable_cycles=())


def with_attractors(
    structure: Structure, regime: Regime, found: Sequence[NamedAttractor], otherwise: str
) -> Regime:
    """`otherwise` is the label if nothing attracts."""

    def in_words(each: NamedAttractor) -> str:
        words = in_motion(each.motion, community_in_words(structure, each.species, each.state))
        return f"{words} ({each.remark})" if each.remark else words

    def rest_of(names: Species) -> NamedAttractor:
        """Each is handed out once. Its values tell apart equilibria with the same species."""
        own = (rests.pop(k) for k, each in enumerate(rests) if each.species == names)
        return next(own, NamedAttractor(STEADY, names))

    def order(each: NamedAttractor) -> tuple[int, list[int], str]:
        return -len(each.species), [*map(structure.states.index, each.species)], in_words(each)

    found, motions = sorted(found, key=order), (STEADY, CYCLING, APERIODIC)
    rests, cycles, aperiodic = ([each for each in found if each.motion == m] for m in motions)
    # How many there are of these is beyond what simulation can tell.
    others = {each.species: each for each in aperiodic}
    regime = replace(
        regime, stable_cycles=tuple(c.species for c in cycles), irregular=tuple(others)
    )
    if is_neutral(regime) and not cycles:
        return replace(regime, irregular=())
    if not cycles and not others and len(regime.stable_states) < 2:
        return regime if regime.stable_states else replace(regime, label=otherwise)
    parts = [*map(in_words, (*map(rest_of, regime.stable_states), *cycles, *others.values()))]
    if len(parts) == 1:
        return replace(regime, label=parts[0])
    counted = [words if n == 1 else f"{words} (×{n})" for words, n in Counter(parts).items()]
    return replace(regime, label=f"{len(parts)} attractors: {' or '.join(counted)}")
