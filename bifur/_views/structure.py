"""A model's structure, in plain words and as data."""

import math
from typing import Any

from bifur._tables import Report
from bifur.models._files.printer import Printer
from bifur.models._model import Model
from bifur.models._structure.structure import structure_of


def structure_document(model: Model) -> dict[str, Any]:
    whole = structure_of(model)
    structure, printer = whole.without_counters, Printer(model.symbols)
    boxes = dict(zip(structure.states, structure.box, strict=True))
    return {
        "species": [list(g) for g in structure.species if g[0] not in structure.frequencies],
        "signed": list(structure.signed),
        "frequencies": list(structure.frequencies),
        "bounds": {name: list(span) for name, span in boxes.items()},
        "totals": [printer.formula(total.of(model.symbols)) for total in structure.totals],
        "counters": list(whole.counters),
        "assumptions": list(structure.assumptions),
    }


def structure_report(model: Model) -> Report:
    parts = structure_document(model)
    named = {*parts["signed"], *parts["frequencies"], *(n for g in parts["species"] for n in g)}
    limits = [
        f"{name} from {low:g} to {high:g}"
        for name, (low, high) in parts["bounds"].items()
        if high < math.inf or -math.inf < low != 0
    ]
    rows = [
        ("species, which stay absent once they are gone", map(" with ".join, parts["species"])),
        ("frequencies, which can be fixed at either end", parts["frequencies"]),
        ("other states that cannot be negative", (n for n in parts["bounds"] if n not in named)),
        ("signed states, which can be negative", parts["signed"]),
        ("bounds", limits),
        ("conserved totals, set by the start", parts["totals"]),
        ("counters, which never rest and affect nothing", parts["counters"]),
    ]
    table = [(words, "; ".join(names) or "none") for words, names in rows]
    return Report("What follows from the equations", [table], parts["assumptions"])
