"""The stored forms of a diagram: versioned JSON, and a CSV table of its curves."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._diagram.audit import Audit
from bifur._diagram.curves import Curve
from bifur._diagram.regions import Region
from bifur._output import PathLike
from bifur._points import Point
from bifur._steady.setting import make_axis
from bifur.models._errors import InputError

if TYPE_CHECKING:
    from bifur._diagram.results import Diagram

FORMAT, VERSION = "bifur-diagram", 1
CURVE_KINDS = (
    "transcritical", "pitchfork", "fold", "hopf", "boundary",
    "cycle-fold", "period-doubling", "torus", "cycle-branch", "homoclinic",
)  # fmt: skip
_LARGEST_FILE = 500_000_000


def to_document(diagram: "Diagram") -> dict[str, Any]:
    from bifur.models._files import model_to_document

    return {
        "format": FORMAT,
        "version": VERSION,
        "model": model_to_document(diagram.model),
        "axes": [{"name": a.name, "range": [a.low, a.high], "log": a.log} for a in diagram._axes],
        "curves": [curve.to_dict() for curve in diagram.curves],
        "points": [point.to_dict() for point in diagram.points],
        "regions": [region.to_dict() for region in diagram.regions],
        "warnings": list(diagram.warnings),
        "audit": asdict(diagram.audit),
        "complete": diagram.complete,
        **diagram._interpretation(),
    }


def read_fields(path: PathLike) -> dict[str, Any]:
    """The arguments of Diagram, from a file."""
    document = _read_document(path)
    try:
        return _fields(document)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{str(path)!r} is damaged ({type(error).__name__}: {error}); compute the diagram again"
        ) from None


def curve_table(diagram: "Diagram") -> tuple[list[str], list[list[Any]]]:
    states = diagram._states_of(diagram.model)
    header = ["curve", "kind", "species", "invader", *diagram.window, *states]
    rows = []
    for number, curve in enumerate(diagram.curves, 1):
        names = [number, curve.kind, " ".join(curve.species), " ".join(curve.invader)]
        columns = [curve.x, curve.y, *map(curve.states.get, states)]
        columns += [curve.frequency, curve.lyapunov, curve.period]
        cells = [[""] * len(curve.x) if c is None else np.asarray(c).tolist() for c in columns]
        rows += [[*names, *row] for row in zip(*cells, strict=True)]
    return [*header, "frequency", "lyapunov", "period"], rows


def _read_document(path: PathLike) -> dict[str, Any]:
    file, name = Path(path).expanduser(), repr(str(path))
    try:
        if not file.is_file() or file.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{name} is not a file of at most 500 MB; check the path")
        document = json.loads(file.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}; check the path") from None
    except InputError:
        raise
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{name} is not a saved diagram; give a .json file from Diagram.save")
    if document.get("version") != VERSION:
        raise InputError(
            f"{name} has format version {document.get('version')!r}, and this bifur reads "
            f"version {VERSION}; upgrade bifur"
        )
    return document


def _fields(document: dict[str, Any]) -> dict[str, Any]:
    from bifur.models._files import model_from_document

    model, audit = model_from_document(document["model"]), document["audit"]
    horizontal, vertical = (
        make_axis(model, axis["name"], axis["range"], log=bool(axis["log"]))
        for axis in document["axes"]
    )
    disagreements = tuple((float(x), float(y)) for x, y in audit["disagreements"])
    return {
        "model": model,
        "_axes": (horizontal, vertical),
        "curves": tuple(map(Curve._from_dict, document["curves"])),
        "points": tuple(map(Point._from_dict, document["points"])),
        "regions": tuple(map(Region._from_dict, document["regions"])),
        "warnings": tuple(map(str, document["warnings"])),
        "audit": Audit(int(audit["probes"]), int(audit["agreed"]), disagreements),
        "complete": bool(document["complete"]),
        # Files of the first release lack these three.
        "signed": tuple(map(str, document.get("signed", model.signed))),
        "counters": tuple(map(str, document.get("counters", ()))),
        "assumptions": tuple(map(str, document.get("assumptions", ()))),
    }
