"""How each kind of curve, point and region looks. Colour never carries a meaning alone."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import cycle, product
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._views.style import restyled

if TYPE_CHECKING:
    from bifur._steady.regime import Regime

CURVES: dict[str, dict[str, Any]] = {
    "transcritical": {"color": "black", "linestyle": "-"},
    "hopf": {"color": "#D55E00", "linestyle": (0, (5, 1.5)), "linewidth": 1.8},
    "subcritical hopf": {"color": "#D55E00", "linestyle": (0, (1, 1)), "linewidth": 1.8},
    "fold": {"color": "#002B5C", "linestyle": (0, (6, 1.2, 1.2, 1.2))},
    "pitchfork": {"color": "#009E73", "linestyle": (0, (6, 1.2, 1.2, 1.2, 1.2, 1.2))},
    "boundary": {"color": "#555555", "linestyle": (0, (2, 2))},
    "cycle invasion": {"color": "black", "linestyle": (0, (3, 1.5))},
    "cycle-fold": {"color": "#882255", "linestyle": (0, (10, 2))},
    "period-doubling": {"color": "#332288", "linestyle": (0, (1, 2))},
    "torus": {"color": "#117733", "linestyle": (0, (3, 1, 1, 1))},
    "homoclinic": {"color": "#44AA99", "linestyle": "-"},
    "cycle-branch": {"color": "#AA4499", "linestyle": (0, (8, 1.5, 3, 1.5))},
    "switch": {"color": "#8C6D1F", "linestyle": (0, (2.5, 1, 2.5, 3))},
    "bifurcation of equilibria": {"color": "black", "linestyle": "-"},
    "bifurcation of cycles": {"color": "#882255", "linestyle": (0, (5, 1.5))},
    "estimated edge": {"color": "#333333", "linestyle": (0, (0.1, 2)), "dash_capstyle": "round"},
}
_MARKERS = {
    "transcritical": "s", "pitchfork": "P", "fold": "^", "hopf": "o", "boundary": "X",
    "bogdanov-takens": "s", "cusp": "^", "bautin": "o", "zero-hopf": "D", "double-hopf": "P",
    "cycle-fold": "v", "period-doubling": "D", "torus": "*", "cycle-branch": "p",
    "switch": "d", "homoclinic": "h", "cycle-cusp": "<", "generalised-flip": ">", "chenciner": "H",
    "fold-flip": "X", "resonance-1:1": "1", "resonance-1:2": "2", "resonance-1:3": "3",
    "resonance-1:4": "4",
}  # fmt: skip
_HATCHES = ("..", "\\\\\\", "xx", "--", "||", "oo", "++")
#: Each family of regions has its own range of lightness; members differ in hue and hatching.
_FILLS: dict[str, list[tuple[str, str | None]]] = {
    "coexistence": [("#6BB5E3", None), ("#5CC4A0", ".."), ("#3D8EC4", "xx"), ("#A3D9C5", "||")],
    "oscillation": [("#FBDDA8", "///"), ("#FDF2DC", "\\\\"), ("#F5C56B", "xx"), ("#F8EFA0", "--")],
    "irregular": [("#E8825A", None), ("#B8452A", None), ("#F2B193", None), ("#7A2A14", None)],
    "several": [("#9E4A7E", None), ("#D99BBF", "xxx"), ("#4B2A63", None), ("#B9A5D6", "++")],
    "exclusion": [("#FFFFFF", None), ("#E6E6E6", None), ("#F6F6F6", ".."), ("#CFCFCF", None)],
    "none": [("#BDBDBD", "xx"), ("#EDEDED", "xxx"), ("#8C8C8C", "xx")],
}


def curve_style(name: str, *keys: str) -> dict[str, Any]:
    """`keys` are further names, such as a legend's words, by which the user may restyle it."""
    ours = {"linewidth": 1.3, **CURVES.get(name, {"color": "#555555", "linestyle": "-"})}
    return restyled(ours, *["hopf"] * name.endswith(" hopf"), name, *keys)


def point_style(kind: str, *keys: str, **changes: Any) -> dict[str, Any]:
    """`changes` are the caller's, and the user's go on top: those for "points", then by name."""
    marker = _MARKERS.get(kind, "o")
    ours = {
        "marker": marker,
        "linestyle": "",
        "markersize": 9 if marker.isdigit() else 5,
        "markerfacecolor": "white",
        "markeredgecolor": "black",
        "zorder": 5,
    }
    return restyled(ours | changes, "points", f"{kind} point", *keys)


def stretches(kinds: np.ndarray) -> Iterator[tuple[slice, Any]]:
    """Each run of a line's segments that are of one kind: a slice of its vertices, and the kind."""
    starts = [0, *(np.flatnonzero(kinds[1:] != kinds[:-1]) + 1)]
    for start, stop in zip(starts, [*starts[1:], len(kinds)], strict=True):
        yield slice(start, stop + 1), kinds[start].item()


def by_stability(stable: np.ndarray) -> Iterator[tuple[slice, bool]]:
    """A segment is stable if both its ends are."""
    return stretches(stable[:-1] & stable[1:])


def region_styles(regimes: Iterable[Regime]) -> dict[str, dict[str, Any]]:
    """A fill for each label, in the order in which a legend lists them."""
    labels: dict[str, dict[str, None]] = {family: {} for family in _FILLS}
    for regime in sorted(regimes, key=_rank):
        if not any(regime.label in family for family in labels.values()):
            labels[_family(regime)][regime.label] = None
    styles = {}
    for family, fills in _FILLS.items():
        spare = [(colour, hatch) for hatch, (colour, _) in product(_HATCHES, fills)]
        choices = cycle([*fills, *(fill for fill in spare if fill not in fills)])
        for label, (colour, hatch) in zip(labels[family], choices, strict=False):
            ours = {"facecolor": colour, "hatch": hatch, "edgecolor": "#00000040"}
            styles[label] = restyled(ours, label)
    return styles


def _family(regime: Regime) -> str:
    if len(regime.stable_states) + len(regime.stable_cycles or ()) + len(regime.irregular) > 1:
        return "several"
    if regime.irregular:
        return "irregular"
    if not regime.stable_states and regime.stable_cycles == ():
        return "none"
    if not regime.stable_states:
        return "oscillation"
    return "coexistence" if regime.stable_coexistence else "exclusion"


def _rank(regime: Regime) -> tuple[int, bool, str]:
    species = sum(map(len, (*regime.stable_states, *(regime.stable_cycles or ()))))
    order = species if _family(regime) == "several" else -species
    return order, not regime.coexistence_equilibria, regime.label
