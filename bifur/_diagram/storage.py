"""`load_diagram`: open the JSON that `Diagram.save` wrote, in any release."""

import json
from pathlib import Path
from typing import Any

from bifur._diagram.curves import Curve
from bifur._diagram.regions import Region
from bifur._diagram.results import FORMAT, VERSION, Audit, Diagram
from bifur._output import PathLike
from bifur._points import Point
from bifur._steady.setting import make_axis
from bifur.models._errors import InputError
from bifur.models._files import model_from_document

_LARGEST_FILE = 500_000_000


def load_diagram(path: PathLike) -> Diagram:
    """Open a diagram that `Diagram.save` wrote as JSON.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "diagram.json")
    ...     bifur.diagram("rosenzweig-macarthur").save(path)
    ...     bifur.load_diagram(path).window
    {'K': (0.0, 50.0), 'm': (0.0, 0.8)}
    """
    document = _read_document(path)
    try:
        return Diagram(**_fields(document))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{str(path)!r} is damaged ({type(error).__name__}: {error}); compute the diagram again"
        ) from None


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
    model, audit = model_from_document(document["model"]), document["audit"]
    horizontal, vertical = (
        make_axis(model, axis["name"], axis["range"], log=bool(axis["log"]))
        for axis in document["axes"]
    )
    disagreements = tuple((float(x), float(y)) for x, y in audit["disagreements"])
    simulated = int(audit.get("simulated", 0))
    return {
        "model": model,
        "_axes": (horizontal, vertical),
        "curves": tuple(map(Curve._from_dict, document["curves"])),
        "points": tuple(map(Point._from_dict, document["points"])),
        "regions": tuple(map(Region._from_dict, document["regions"])),
        "warnings": tuple(map(str, document["warnings"])),
        "audit": Audit(int(audit["probes"]), int(audit["agreed"]), disagreements, simulated),
        "complete": bool(document["complete"]),
        # Files of the first release lack these three.
        "signed": tuple(map(str, document.get("signed", model.signed))),
        "counters": tuple(map(str, document.get("counters", ()))),
        "assumptions": tuple(map(str, document.get("assumptions", ()))),
    }
