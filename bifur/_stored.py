"""`load_result`: open whatever `save` wrote, in any release."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, TypeAlias

import numpy as np

import bifur
from bifur._output import PathLike
from bifur.models._errors import InputError
from bifur.models._files import model_from_document

if TYPE_CHECKING:
    import xarray

_LARGEST_FILE = 500_000_000
_VERSION = 1
Document = dict[str, Any]
SavedResult: TypeAlias = """(
    bifur.Diagram | bifur.BranchDiagram | bifur.Equilibria | bifur.Invasion | bifur.InvasionBoundary
    | bifur.Trajectory | bifur.Classification | bifur.VerdictScan | bifur.Fits | xarray.Dataset
)"""


def load_result(path: PathLike) -> SavedResult:
    """Open a result that was saved as JSON, netCDF or Zarr, to print, tabulate or plot it again.

    Parameters
    ----------
    path
        A .json file from the `save` of any result, or the .nc or .zarr of a sweep.

    Returns
    -------
    result
        Of the class that was saved.

    Examples
    --------
    >>> bifur.branch("rosenzweig-macarthur", K=(0, 50)).save("branch.json")
    >>> [point.kind for point in bifur.load_result("branch.json").points]
    ['transcritical', 'hopf']
    """
    is_sweep = Path(path).suffix.lower() in (".nc", ".zarr")
    return bifur.load_sweep(path) if is_sweep else _opened(path)


def load_diagram(path: PathLike) -> "bifur.Diagram":
    """Open a diagram that `Diagram.save` wrote as JSON. `load_result` opens any result.

    Examples
    --------
    >>> bifur.diagram("rosenzweig-macarthur").save("diagram.json")
    >>> bifur.load_diagram("diagram.json").window
    {'K': (0.0, 50.0), 'm': (0.0, 0.8)}
    """
    return _opened(path, only_diagram=True)


def _opened(path: PathLike, only_diagram: bool = False) -> Any:
    file, name = Path(path).expanduser(), repr(str(path))
    document = _read(file, name)
    kind = document.get("format") or _older_format(document)
    if only_diagram and kind != "bifur-diagram":
        raise InputError(f"{name} is not a saved diagram; give a .json file from Diagram.save")
    if not isinstance(kind, str) or kind not in _READERS:
        raise InputError(
            f"{name} is not a saved result; give a .json file that a result's save wrote, or a "
            "sweep's .nc. A CSV file opens with pandas, and a model with bifur.load"
        )
    version = document.get("version", document.get("format_version"))
    if version != _VERSION:
        raise InputError(
            f"{name} has format version {version!r}, and this bifur reads version {_VERSION}; "
            "upgrade bifur"
        )
    try:
        result = _READERS[kind](document)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise InputError(
            f"{name} is damaged ({type(error).__name__}: {error}); compute the result again"
        ) from None
    vars(result)["_origin"] = file.absolute()
    return result


def _read(file: Path, name: str) -> Document:
    try:
        if not file.is_file() or file.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{name} is not a file of at most 500 MB; check the path")
        content = file.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}; check the path") from None
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _older_format(document: Document) -> str | None:
    """The first release did not name these formats."""
    marks = {"time": "bifur-trajectory", "fits": "bifur-fits", "verdict": "bifur-classification"}
    return next((kind for key, kind in marks.items() if key in document), None)


@dataclass(frozen=True)
class _UnrecordedModel:
    """What the first release's files tell of their model. They lack its equations."""

    name: str
    states: tuple[str, ...]
    parameters: Mapping[str, float]
    initial: Mapping[str, float] = field(default_factory=dict)
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    time: str = "continuous"


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    if isinstance(value, list):
        return tuple(map(_frozen, value))
    return float(value) if value in ("inf", "-inf") else value


def _built(cls: Any, document: Mapping[str, Any], **given: Any) -> Any:
    """A dataclass from the keys that are named as its fields are, and from those `given`."""
    stored = {}
    for each in fields(cls):
        key = each.name.lstrip("_")
        if each.name in given or key not in document:
            continue
        value, kind = document[key], str(each.type)
        if value is None or "ndarray" not in kind:
            stored[each.name] = value if kind == str(str) else _frozen(value)
        elif isinstance(value, dict):
            stored[each.name] = {name: np.array(column, float) for name, column in value.items()}
        elif key in ("eigenvalues", "multipliers"):
            pairs = np.array(value, float)
            stored[each.name] = pairs @ np.array([1, 1j]) if pairs.size else pairs.astype(complex)
        else:
            stored[each.name] = np.array(value, bool if key == "stable" else float)
    return cls(**stored, **given)


def _points(document: Document) -> tuple[Any, ...]:
    return tuple(map(bifur.Point._from_dict, document["points"]))


def _axis(name: str, span: Any, log: bool) -> Any:
    from bifur.continuation._axis import Axis

    low, high = map(float, span)
    return Axis.over(name, 0, (low, high), high, log=bool(log))


def _not_stored(value: float) -> NoReturn:
    raise InputError("a file keeps no orbits; for those, call bifur.branch with cycles=True again")


def _diagram(document: Document) -> Any:
    from bifur._diagram.storage import _fields

    return bifur.Diagram(**_fields(document))


def _branch(document: Document) -> Any:
    from bifur._branch.orbit_diagram import OrbitDiagram

    runs = document.get("orbit_diagram")
    axis = _axis(document["parameter"], document["span"], document.get("log", False))
    branches = [each for each in document["branches"] if "minima" not in each]
    cycles = [each for each in document["branches"] if "minima" in each]
    return _built(
        bifur.BranchDiagram,
        {"with_cycles": bool(cycles)} | document,
        model=model_from_document(document["model"]),
        branches=tuple(_built(bifur.Branch, _with_spectrum(each)) for each in branches),
        cycles=tuple(_built(bifur.CycleBranch, c, _axis=axis, _solve=_not_stored) for c in cycles),
        points=_points(document),
        orbit_diagram=runs and OrbitDiagram._from_dict(runs),
    )


def _with_spectrum(entry: Document) -> Document:
    """A map's fixed point has multipliers in place of eigenvalues."""
    return {"eigenvalues": entry.get("multipliers")} | entry


def _equilibria(document: Document) -> Any:
    from bifur._steady.regime import regime_fields

    model = model_from_document(document["model"])
    entries = map(_with_spectrum, document["equilibria"])
    items = tuple(_built(bifur.Equilibrium, each, _model=model) for each in entries)
    regime = bifur.Regime(**regime_fields(document["stable_states"]))
    orbits = tuple(_built(bifur.Orbit, each) for each in document.get("orbits", ()))
    if document.get("proof"):
        from bifur._proof.results import ListProof

        document = document | {"proof": _built(ListProof, document["proof"])}
    return _built(
        bifur.Equilibria, document, _items=items, orbits=orbits, regime=regime, model=model
    )


def _model_of(document: Document, states: Any = ()) -> Any:
    if "model" in document:
        return model_from_document(document["model"])
    return _UnrecordedModel("model", tuple(states), document["parameters"])


def _invasion(document: Document) -> Any:
    from bifur._invasion.results import Rate

    rates = (
        _built(Rate, r, resident=_built(bifur.Orbit, r["resident"])) for r in document["rates"]
    )
    return _built(bifur.Invasion, document, model=_model_of(document), rates=tuple(rates))


def _boundary(document: Document) -> Any:
    from bifur._invasion.results import RateProfile

    window, logs = document["window"], document.get("log", (False, False))
    curves, points = tuple(map(bifur.Curve._from_dict, document["curves"])), _points(document)
    states = [*(curve.states for curve in curves), *(point.state for point in points), ()][0]
    return _built(
        bifur.InvasionBoundary,
        document,
        model=_model_of(document, states),
        _axes=tuple(_axis(name, window[name], logs[k]) for k, name in enumerate(window)),
        points=points,
        profiles=tuple(_built(RateProfile, each) for each in document["profiles"]),
        curves=curves,
        _sides=tuple(1 if each["invades_on"] == "left" else -1 for each in document["curves"]),
    )


def _trajectory(document: Document) -> Any:
    states, times = document["states"], np.array(document["time"], float)
    table = np.array(list(states.values()), float).reshape(len(states), len(times)).T
    with np.errstate(all="ignore"):
        logarithms = np.log10(table)
    for name, column in document.get("log10", {}).items():
        logarithms[:, list(states).index(name)] = np.array(column, float)
    first, last = (dict(zip(states, table[k].tolist(), strict=True)) for k in (0, -1))
    model: Any = _UnrecordedModel(document["model"], tuple(states), document["parameters"], first)
    if "definition" in document:
        model = model_from_document(document["definition"])
    # This is what a pickled trajectory holds.
    run = object.__new__(bifur.Trajectory)
    vars(run).update(
        model=model,
        changes={each["time"]: each["parameters"] for each in document["changes"]},
        signed=tuple(document.get("signed", ())),
        assumptions=tuple(document.get("assumptions", ())),
        final=document.get("final", last),
        _until=float(document.get("until", times[-1])),
        _steps=[],
        _decode=None,
        _times=times,
        _samples=np.array([table, logarithms]),
    )
    return run


def _classification(document: Document) -> Any:
    from bifur._classify.result import Band

    bands = tuple(_built(Band, each) for each in document["bands"])
    return _built(bifur.Classification, document, bands=bands)


def _scan(document: Document) -> Any:
    from bifur._classify.scan import VerdictInterval, VerdictScan

    intervals = tuple(VerdictInterval(**_frozen(each)) for each in document["intervals"])
    found = tuple(map(_classification, document["classifications"]))
    return _built(VerdictScan, document, intervals=intervals, classifications=found)


def _fits(document: Document) -> Any:
    from bifur._fit.storage import fits_from
    from bifur._fit.verdict import Judged, Verdicts

    fits = fits_from(document)
    if "settings" not in document:
        return fits
    found = (_classification(entry["classification"]) for entry in document["fits"])
    groups = document["groups"]
    return Verdicts(
        fits,
        tuple(map(Judged, fits, found)),
        tuple((each["group"], text) for each in groups for text in each["verdict_warnings"]),
        document["settings"],
        {each["group"]: each["verdict_shares"] for each in groups},
    )


_READERS: dict[str, Callable[[Document], Any]] = {
    "bifur-diagram": _diagram,
    "bifur-branch": _branch,
    "bifur-equilibria": _equilibria,
    "bifur-invasion": _invasion,
    "bifur-invasion-boundary": _boundary,
    "bifur-trajectory": _trajectory,
    "bifur-classification": _classification,
    "bifur-verdict-scan": _scan,
    "bifur-fits": _fits,
}
