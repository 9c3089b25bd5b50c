"""States that a map can take below zero in one jump, which no flow through zero reveals."""

from bifur.models._structure.structure import Structure

#: A value below this share of its terms is rounding error.
_ROUNDING = 1e-12


def overshooting(structure: Structure) -> tuple[str, ...]:
    """The assumption, if any, for the structure of a field F(x) − x.

    A species is not named: the logistic map overshoots too, and plainly means a density.
    """
    model = structure.declared
    settled = {*structure.signed, *model.bounds, *model._members_of_levels}
    settled |= {name for group in structure.species for name in group}
    if settled >= set(model.states):
        return ()
    states = structure._scatter.states(structure.box)
    flow = structure._scatter.at(states)
    negative = (states + flow.rates < -_ROUNDING * flow.sizes).any(axis=0)
    names = [n for n, flag in zip(model.states, negative, strict=True) if flag and n not in settled]
    if not names:
        return ()
    return (
        f"One step can take {', '.join(names)} below zero, but negative values are left out. To "
        f"confirm it, write {names[0]} = [0, inf] under [bounds]; to allow them, list "
        f"{names[0]} as signed under [options].",
    )
