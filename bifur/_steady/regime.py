"""The regime at a parameter point: its stable states, counted and put in words."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from bifur._steady.search import SteadyState, indices_sum_to_one, stabilities, steady_states
from bifur._steady.setting import Setting
from bifur._steady.wording import community_in_words, in_its_time, is_a_community
from bifur.continuation._engine import Solutions
from bifur.models._text import printable

Species = tuple[str, ...]


@dataclass(frozen=True)
class Regime:
    """What holds at a point, or throughout a region.

    Attributes
    ----------
    label : str
        The regime in words.
    coexistence_equilibria : int
        How many isolated equilibria hold every trophic level.
    stable_coexistence : int
        How many of those are stable.
    stable_states : tuple
        The species present in each stable equilibrium.
    stable_cycles : tuple or None
        The same for each stable cycle; None if cycles were not examined.
    irregular : tuple
        The same for each other attractor found: a torus, chaos or a very long cycle.

    Examples
    --------
    >>> bifur.equilibria("rosenzweig-macarthur", m=0.6).regime.stable_states
    (('x',),)
    """

    label: str
    coexistence_equilibria: int
    stable_coexistence: int
    stable_states: tuple[Species, ...]
    stable_cycles: tuple[Species, ...] | None = None
    irregular: tuple[Species, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """As plain data."""
        return asdict(self)

    def __str__(self) -> str:
        return printable(self.label)


_KNOWN: WeakKeyDictionary[Setting, dict[object, Regime]] = WeakKeyDictionary()


def regime_fields(document: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of Regime, from its dict."""
    cycles = document.get("stable_cycles")
    return {
        "label": str(document["label"]),
        "coexistence_equilibria": int(document["coexistence_equilibria"]),
        "stable_coexistence": int(document["stable_coexistence"]),
        "stable_states": tuple(map(tuple, document["stable_states"])),
        "stable_cycles": None if cycles is None else tuple(map(tuple, cycles)),
        "irregular": tuple(map(tuple, document["irregular"])),
    }


def regime_of(setting: Setting, found: Solutions) -> Regime:
    (bounded,) = indices_sum_to_one(setting, found)
    return regime_among(setting, steady_states(setting, found), bounded)


def regimes_of(setting: Setting, found: Solutions, points: int) -> list[Regime]:
    """That of each point. The same faces and stabilities are put in words once for a setting."""
    codes = (4 * found.faces + stabilities(setting, found)).tolist()
    ends = found.points.searchsorted(np.arange(points + 1)).tolist()
    # A continuum and a fixed frequency are told by the states themselves.
    apart = {*(found.points if setting.structure.frequencies else found.points[found.singular])}
    # Assembly may yet meet a face that changes the wording.
    known, regimes = {} if setting.assembled else _KNOWN.setdefault(setting, {}), []
    for k, bounded in enumerate(indices_sum_to_one(setting, found, points).tolist()):
        key = (bounded, *codes[ends[k] : ends[k + 1]])
        if k in apart or (regime := known.get(key)) is None:
            regime = regime_among(setting, steady_states(setting, found.at(k)), bounded)
            if k not in apart:
                known[key] = regime
        regimes.append(regime)
    return regimes


def regime_among(setting: Setting, steady: Sequence[SteadyState], bounded: bool) -> Regime:
    """`bounded` says that the equilibria's indices are those of a flow that cannot escape."""
    structure = setting.structure
    if setting.assembled:  # the others are not all known
        steady = [each for each in steady if each.stability != "unstable"]
    isolated = [each for each in steady if each.isolated]
    coexisting = [e.stability for e in isolated if structure.holds_every_level(e.species)]
    stable = [each for each in reversed(isolated) if each.stability == "stable"]
    neutral = [each for each in isolated if each.stability == "neutral"]

    def in_words(each: SteadyState) -> str:
        return community_in_words(structure, each.species, each.state.tolist())

    if stable:
        words = [in_words(each) for each in stable]
        # Equilibria on one face come in no set order.
        label = _stable_in_words(sorted(words) if structure.frequencies else words)
        label += "; other equilibria not isolated" if len(isolated) < len(steady) else ""
    elif len(isolated) < len(steady):
        label = "equilibria not isolated"
    elif neutral:
        label = f"neutrally stable: {in_words(neutral[-1])}"
    elif not isolated:
        label = "no stable equilibrium" if setting.assembled else "no equilibrium"
    else:
        is_coexistence = coexisting and is_a_community(structure)
        label = "unstable coexistence" if is_coexistence else "no stable equilibrium"
        # Otherwise orbits may instead escape, or run into a state that cannot be judged.
        is_judged = all(each.stability != "undetermined" for each in steady)
        if bounded and is_judged and not setting.indefinite.any() and not structure.signed:
            label += " (oscillation expected)"
    species = tuple(each.species for each in stable)
    return Regime(
        in_its_time(setting.forced, label), len(coexisting), coexisting.count("stable"), species
    )


def _stable_in_words(stable: Sequence[str]) -> str:
    counts = Counter(stable)
    if len(counts) > 1:
        parts = [words if count == 1 else f"{words} (×{count})" for words, count in counts.items()]
        return f"{len(stable)} stable states: {' or '.join(parts)}"
    words = stable[0]
    if len(stable) == 1:
        return f"stable {words}" if words.startswith(("coexistence", "equilibrium")) else words
    if words.startswith("equilibrium"):
        which = words.removeprefix("equilibrium").partition(" of ")[0]
        return f"{len(stable)} stable equilibria{which}"
    return f"{len(stable)} stable states of {words}"


def caveats(setting: Setting, continua: Iterable[Species]) -> list[str]:
    """What equilibria cannot tell about this model, given the species of its continua."""
    faces = dict.fromkeys(continua)
    notes = [
        f"The equilibria with {', '.join(species)} present are not isolated: they form a "
        "continuum, and where on it the system comes to rest depends on the start."
        for species in faces
        if not any(set(species) < set(other) for other in faces)
    ]
    if setting.assembled:
        notes.append(
            "This web has too many sub-communities to search each, so bifur followed its assembly. "
            "Unstable sub-communities were not all listed, and counts are of stable equilibria."
        )
    for face in np.flatnonzero(setting.indefinite):
        words = community_in_words(setting.structure, setting.species[face])
        notes.append(
            f"The stability of the state '{words}' is undetermined, because the equations are not "
            "differentiable there; it is never counted as stable."
        )
    return notes
