"""A diagram from the JSON that `Diagram.save` wrote, in any release."""

from typing import Any

from bifur._diagram.curves import Curve
from bifur._diagram.edges import EstimatedEdge
from bifur._diagram.regions import Region
from bifur._diagram.results import Audit
from bifur._points import Point
from bifur._proof.results import Proof
from bifur._steady.setting import make_axis
from bifur.models._files import model_from_document


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    model, audit = model_from_document(document["model"]), document["audit"]
    horizontal, vertical = (
        make_axis(model, axis["name"], axis["range"], log=bool(axis["log"]))
        for axis in document["axes"]
    )
    disagreements = tuple((float(x), float(y)) for x, y in audit["disagreements"])
    simulated = int(audit.get("simulated", 0))
    proof = document.get("proof")
    return {
        "model": model,
        "_axes": (horizontal, vertical),
        "curves": tuple(map(Curve._from_dict, document["curves"])),
        "points": tuple(map(Point._from_dict, document["points"])),
        "regions": tuple(map(Region._from_dict, document["regions"])),
        "warnings": tuple(map(str, document["warnings"])),
        "audit": Audit(int(audit["probes"]), int(audit["agreed"]), disagreements, simulated),
        "complete": bool(document["complete"]),
        # Files of the first release lack these.
        "estimated_edges": tuple(
            map(EstimatedEdge._from_dict, document.get("estimated_edges", ()))
        ),
        "proof": Proof._from_dict(proof, model, (horizontal, vertical)) if proof else None,
        "signed": tuple(map(str, document.get("signed", model.signed))),
        "counters": tuple(map(str, document.get("counters", ()))),
        "assumptions": tuple(map(str, document.get("assumptions", ()))),
    }
