"""Who is present, in fitting words: "coexistence" and "extinction" are for populations."""

from collections.abc import Sequence

from bifur.models._structure.structure import Structure

_LONGEST_LIST, _FEW = 6, 3
_NOUNS = {"steady": "equilibrium", "cycling": "cycle", "irregular": "irregular motion"}
_FORCED = {
    "at equilibrium": "on a forced orbit",
    "equilibrium": "forced orbit",
    "equilibria": "forced orbits",
    "oscillation expected": "other rhythms expected",
}


def in_its_time(forced: bool, words: str) -> str:
    """What rests in a forced model is an orbit with the forcing's period."""
    for usual, own in _FORCED.items() if forced else ():
        words = words.replace(usual, own)
    return words


def in_motion(motion: str, words: str) -> str:
    """A community in words, restated as "steady", "cycling" or "irregular"."""
    if words.startswith("equilibrium"):
        return _NOUNS[motion] + words.removeprefix("equilibrium")
    if words.startswith("extinction"):
        return words
    return f"{motion} {words}" if words.startswith("coexistence") else f"{words}, {motion}"


def is_a_community(structure: Structure) -> bool:
    return len(structure.populations) > 1


def stable_and_whole(structure: Structure) -> str:
    """A heading for where an equilibrium that holds every level is stable."""
    if is_a_community(structure):
        return "Stable coexistence at equilibrium"
    return f"Stable {community_in_words(structure, structure.states)}"


def community_in_words(
    structure: Structure, species: Sequence[str], state: Sequence[float] | None = None
) -> str:
    """`species` are the states that are present. Their values show a frequency that is fixed."""
    words = (_as_a_community if is_a_community(structure) else _plainly)(structure, species)
    fixed = []
    for name in structure.frequencies:
        i = structure.states.index(name)
        if name not in species or (state is not None and state[i] == structure.box[i][1]):
            fixed.append(f"{name} = {structure.box[i][1] if name in species else 0:g}")
    return f"{words} at {', '.join(fixed)}" if fixed else words


def _as_a_community(structure: Structure, species: Sequence[str]) -> str:
    amounts = [name for name in structure.states if name not in structure.traits]
    present = [name for name in amounts if name in species]
    absent = [name for name in amounts if name not in species]
    if structure.holds_every_level(species):
        return f"coexistence of {', '.join(present)}" if absent else "coexistence"
    if len(present) > _LONGEST_LIST and 0 < len(absent) <= _FEW:
        return f"all but {', '.join(absent)}"
    return f"{', '.join(present)} only" if present else "extinction"


def _plainly(structure: Structure, species: Sequence[str]) -> str:
    population = structure.populations[0] if structure.populations else ()
    absent = [n for n in structure.states if n not in (*species, *structure.frequencies)]
    if not absent:
        if structure.states == population[:1]:
            return f"equilibrium of {population[0]}"
        return (
            f"equilibrium with {', '.join(population)}"
            if population in structure.species
            else "equilibrium"
        )
    if population and set(species) <= set(structure.traits):
        return "extinction"
    return f"equilibrium without {', '.join([n for n in population if n in absent] or absent)}"
