"""Gather the chunks of a sweep into an xarray Dataset."""

import json
import math
import shutil
import tempfile
from typing import TYPE_CHECKING, Any

import numpy as np

import bifur
from bifur._output import to_json
from bifur._sweep.job import Job
from bifur._sweep.outcomes import FAILURES, Chunk, layout
from bifur._views.sweep_format import FORMAT_VERSION, OUTCOMES, VARIABLES
from bifur.models._errors import InputError
from bifur.models._files import model_to_document

if TYPE_CHECKING:
    import xarray as xr

#: Larger results live in temporary files, which the system pages in and out.
_MOST_BYTES_IN_MEMORY = 256 * 2**20
_TAKEN = {*VARIABLES, "series", "turn", "pair", "case"}


class CellResults:
    """The results, a row for each cell."""

    def __init__(self, job: Job) -> None:
        self._job = job
        shapes = {name: (job.grid.size, *shape) for name, shape in layout(job).items()}
        dtypes = {name: np.dtype(VARIABLES[name].dtype) for name in shapes}
        size = sum(math.prod(shape) * dtypes[name].itemsize for name, shape in shapes.items())
        on_disk = size > _MOST_BYTES_IN_MEMORY
        if on_disk and size > shutil.disk_usage(tempfile.gettempdir()).free:
            raise InputError(
                f"the results would take {size / 1e9:,.1f} GB, more than the temporary folder has "
                "free; use fewer cells or measures"
            )
        make = _mapped if on_disk else np.zeros
        self._arrays = {name: make(shape, dtypes[name]) for name, shape in shapes.items()}

    def put(self, chunk: int, values: Chunk) -> None:
        for name, array in self._arrays.items():
            array[self._job.cells(chunk)] = values[name]

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        job = self._job
        dimensions, coordinates = _axes(job)
        variables = {
            name: xr.Variable(
                (*dimensions, *VARIABLES[name].dimensions),
                array.reshape(job.grid.shape + array.shape[1:]),
                {"long_name": VARIABLES[name].description},
            )
            for name, array in self._arrays.items()
        }
        variables["outcome"].attrs |= _flags(dict(enumerate(OUTCOMES)))
        variables["failure"].attrs |= _flags(FAILURES)
        for name, labels in (("series", job.series), ("pair", job.pairs)):
            if any(name in variable.dims for variable in variables.values()):
                coordinates[name] = np.array(labels, object)
        return xr.Dataset(variables, coordinates, _attributes(job))


def _mapped(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


def _axes(job: Job) -> tuple[list[str], dict[str, Any]]:
    dimensions, coordinates = [], {}
    for axis in job.grid.axes:
        labels = [_label(job, name) for name in axis.values]
        dimensions.append("case" if axis.is_cases else labels[0])
        for label, values in zip(labels, axis.values.values(), strict=True):
            coordinates[label] = (dimensions[-1], values)
    return dimensions, coordinates


def _label(job: Job, name: str) -> str:
    label = f"initial_{name}" if name in job.model.states else name
    while label in _TAKEN or (label != name and label in job.model.parameters):
        label += "_"
    return label


def _flags(meanings: dict[Any, str]) -> dict[str, Any]:
    """Codes and their meanings, as the CF conventions write them."""
    words = " ".join(meaning.replace(" ", "_") for meaning in meanings.values())
    return {"flag_values": np.array(list(meanings), np.int8), "flag_meanings": words}


def _attributes(job: Job) -> dict[str, Any]:
    return {
        "bifur_sweep_format": FORMAT_VERSION,
        "bifur_version": bifur.__version__,
        "title": job.model.name,
        "model": json.dumps(model_to_document(job.model)),
        "protocol": to_json(job.description()["protocol"]),
        **job.interpretation,
    }
