"""Sweeps as netCDF, Zarr and CSV files."""

import importlib.util
import json
import math
import os
import re
import shutil
import tempfile
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bifur._output import PathLike, atomic_path, check_destination, refusing, write_csv
from bifur._views.sweep_format import (
    ALWAYS,
    FORMAT_VERSION,
    INTERPRETATION,
    axis_columns,
    measure_columns,
)
from bifur.models._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

SUFFIXES = (".nc", ".zarr", ".csv")
_ROWS_AT_ONCE = 10_000
#: Names that both netCDF and Zarr, which makes a folder of each, keep as they are.
_STORABLE = re.compile(r"(?!__|zarr\.json$)\w([\w .+@()\[\]'^=,-]*[\w)\]'])?")
_LONGEST_NAME = 60
#: The attribute in which an axis keeps its name, if a file cannot.
_OWN_NAME = "bifur_name"


def check_output(path: PathLike, suffixes: tuple[str, ...] = SUFFIXES) -> Path:
    """Refuse a path before the work is done. Only a Zarr folder is ever replaced by one."""
    target = Path(path).expanduser()
    if target.suffix.lower() != ".zarr":
        return check_destination(path, suffixes)
    _require_zarr()
    if os.path.lexists(target) and not any(
        (target / mark).exists() for mark in ("zarr.json", ".zgroup")
    ):
        raise InputError(f"{str(path)!r} exists and is not a Zarr store; choose another name")
    return target if target.is_dir() else check_destination(path)


def rehearse(dataset: "xr.Dataset", path: PathLike) -> None:
    """Write one cell beside `path`, so that whatever would fail does so before the sweep runs."""
    target = check_output(path)
    cell = dataset.isel(dict.fromkeys(dataset["outcome"].dims, slice(1)))
    with refusing(path), tempfile.TemporaryDirectory(prefix=".", dir=target.parent) as folder:
        try:
            save_sweep(cell, trial := Path(folder, target.name))
            # Zarr gives each variable a folder, and some disks take K and k for one name.
            if trial.is_dir() and sum(map(Path.is_dir, trial.iterdir())) < len(cell.variables):
                raise ValueError("two names differ only in case, which this disk ignores")
        except (ImportError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(
                f"cannot write {str(path)!r} ({type(error).__name__}: {error}); "
                "choose another place, or another of .nc, .zarr and .csv"
            ) from error


def save_sweep(dataset: "xr.Dataset", path: PathLike) -> None:
    target = check_output(path)
    if target.suffix.lower() == ".zarr":
        _write_zarr(_storable(dataset), target)
    elif target.suffix.lower() == ".csv":
        _write_rows(dataset, target)
    else:
        packed = {name: {"zlib": True, "complevel": 1} for name in dataset.data_vars}
        with atomic_path(target) as temporary:
            _storable(dataset).to_netcdf(temporary, engine="netcdf4", encoding=packed)


def load_sweep(path: PathLike) -> "xr.Dataset":
    """Open a sweep that was saved.

    Parameters
    ----------
    path
        A .nc file or a .zarr folder.

    Returns
    -------
    xarray.Dataset
        As `sweep` gave it, in memory.

    Examples
    --------
    >>> cells = bifur.sweep("web-1", K=[1, 5], protocol=bifur.Protocol(100), output="cells.nc")
    >>> bifur.load_sweep("cells.nc").equals(cells)
    True
    """
    import xarray as xr

    source, shown = Path(path).expanduser().absolute(), repr(str(path))
    if not source.exists():
        raise InputError(f"there is no file {shown}; check its name and folder")
    if (source / "sweep.json").exists():
        raise InputError(f"{shown} is a store of chunks; run the same sweep with it to read it")
    options: dict[str, Any] = {"engine": "netcdf4"}
    if source.is_dir():
        _require_zarr()
        options = {"engine": "zarr", "consolidated": False}
    try:
        dataset = xr.load_dataset(source, **options)
    except (OSError, ValueError, KeyError, RuntimeError):
        raise InputError(f"cannot read {shown}; give a .nc or .zarr that a sweep wrote") from None
    version = dataset.attrs.get("bifur_sweep_format")
    if version is None:
        raise InputError(f"{shown} was not written by a sweep; open it with xarray")
    if version != FORMAT_VERSION:
        raise InputError(f"{shown} has format {version}, not {FORMAT_VERSION}; upgrade bifur")
    if "signed" not in dataset.attrs and "model" in dataset.attrs:  # all signs were then declared
        dataset.attrs["signed"] = json.loads(dataset.attrs["model"])["options"]["signed"]
    for key in INTERPRETATION:  # netCDF gives a list of one text as that text
        dataset.attrs[key] = np.atleast_1d(dataset.attrs.get(key, [])).tolist()
    coordinates = dataset.coords.items()
    names = {key: each.attrs.pop(_OWN_NAME) for key, each in coordinates if _OWN_NAME in each.attrs}
    return dataset.rename(names)


def _storable(dataset: "xr.Dataset") -> "xr.Dataset":
    """An axis such as r/K is stored as r_K."""
    renamed: dict[str, str] = {}
    for name in map(str, dataset.coords):
        others = [*dataset.variables, *dataset.dims, *renamed.values()]
        taken = {str(other).casefold() for other in others if other != name}
        stored = unicodedata.normalize("NFC", name)[:_LONGEST_NAME]
        if not _STORABLE.fullmatch(stored):
            stored = re.sub(r"\W", "_", stored).lstrip("_") or "axis"
        while stored != name and stored.casefold() in taken:
            stored += "_"
        if stored != name:
            renamed[name] = stored
    noted = {name: dataset[name].assign_attrs({_OWN_NAME: name}).variable for name in renamed}
    return dataset.assign_coords(noted).rename(renamed)


def _require_zarr() -> None:
    if importlib.util.find_spec("zarr") is None:
        raise InputError("Zarr is not installed; run pip install 'bifur[zarr]', or use .nc")


def _write_zarr(dataset: "xr.Dataset", target: Path) -> None:
    with refusing(target):
        scratch = Path(tempfile.mkdtemp(prefix=".", dir=target.parent))
        try:
            dataset.to_zarr(scratch / "new", consolidated=False)
        except BaseException:
            shutil.rmtree(scratch)
            raise
        # A folder cannot replace another in one move; the old one goes only after both succeed.
        if target.exists():
            target.rename(scratch / "old")
        (scratch / "new").rename(target)
        shutil.rmtree(scratch)


def _write_rows(dataset: "xr.Dataset", target: Path) -> None:
    always = {name: dataset[name].values for name in ALWAYS}
    columns = axis_columns(dataset) | always | measure_columns(dataset)
    words = {name: _meanings(dataset[name].attrs) for name in ("outcome", "failure")}

    def cells(name: str, first: int) -> list[Any]:
        values = columns[name].flat[first : first + _ROWS_AT_ONCE].tolist()
        if name in words:
            return [words[name][value] for value in values]
        return ["" if math.isnan(value) else value for value in values]

    def rows() -> Iterator[tuple[Any, ...]]:
        for first in range(0, dataset["outcome"].size, _ROWS_AT_ONCE):
            yield from zip(*(cells(name, first) for name in columns), strict=True)

    write_csv(target, list(columns), rows())


def _meanings(flags: dict[str, Any]) -> dict[int, str]:
    words = (word.replace("_", " ") for word in flags["flag_meanings"].split())
    return dict(zip(map(int, flags["flag_values"]), words, strict=True))
