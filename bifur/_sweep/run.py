"""Run a sweep."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from bifur._output import PathLike, spare_input
from bifur._progress import Progress
from bifur._simulation.checks import checked_count
from bifur._sweep import workers
from bifur._sweep.dataset import CellResults
from bifur._sweep.grid import Grid
from bifur._sweep.job import Job
from bifur._sweep.protocol import Protocol, as_protocol
from bifur._sweep.store import Store
from bifur._sweep.tables import failure_message
from bifur._views.sweep_files import rehearse, save_sweep
from bifur.continuation._threads import available_cores
from bifur.models._declaration import mapping
from bifur.models._errors import InputError
from bifur.models._load import load, load_for
from bifur.models._model import Model

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client

#: (low, high, count), with "log" or without; or the values themselves.
AxisValues = tuple[float, float, int] | tuple[float, float, int, str] | ArrayLike


def sweep(
    model: Model | PathLike,
    grid: Mapping[Any, AxisValues] | None = None,
    *,
    vary: Mapping[Any, AxisValues] | None = None,
    protocol: Protocol | str | None = None,
    cases: Iterable[Mapping[Any, float]] | None = None,
    store: PathLike | None = None,
    output: PathLike | None = None,
    threads: int | None = None,
    client: "Client | str | None" = None,
    **axes: AxisValues,
) -> "xr.Dataset":
    """Simulate and measure a model in every cell of a grid.

    A cell that fails has the outcome "failed" and NaN for every measure, and a RuntimeWarning
    says how many there are.

    Parameters
    ----------
    model
        A model, a catalogue name or a file.
    grid, vary, **axes
        Each key, or further keyword, is an axis: a parameter, or a state whose start varies. Its
        values are ``(low, high, count)``, ``(low, high, count, "log")`` or a list. A keyword with
        one number gives an axis with that one value.
    protocol
        A `Protocol`, or "rescue".
    cases
        One more axis, on which several starts or parameters change together.
    store
        A folder for finished chunks. The same call resumes from it.
    output
        A .nc, .zarr or .csv file to write.
    threads
        How many cores to use; by default all.
    client
        A Dask client, a scheduler's address, or "local" for a cluster on this machine.

    Returns
    -------
    xarray.Dataset
        With the variables outcome, failure, persistent, steady and the protocol's measures.

    Examples
    --------
    >>> cells = bifur.sweep("rosenzweig-macarthur", K=[0.5, 3, 7], protocol=bifur.Protocol(2000))
    >>> cells["persistent"].values, cells["steady"].values
    (array([0., 1., 1.], dtype=float32), array([0., 1., 0.], dtype=float32))
    """
    model = load(model)
    single = {k: v for k, v in axes.items() if isinstance(v, Real) and k not in model.states}
    unknown = {k: v for k, v in axes.items() if k not in model.symbols}
    model = load_for(sweep, model, None, unknown | single)
    rules = as_protocol(protocol)
    given = [*mapping(grid, "grid").items(), *mapping(vary, "vary").items(), *axes.items()]
    job = Job(model, Grid(model, given, cases), rules)
    dataset = run_job(job, [] if output is None else [output], store, threads, client)
    if message := failure_message(dataset):
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return dataset


def run_job(
    job: Job, outputs: Sequence[PathLike], folder: PathLike | None, threads: int | None, client: Any
) -> "xr.Dataset":
    cores = available_cores() if threads is None else checked_count(threads, "threads")
    table = CellResults(job)
    for output in outputs:
        spare_input(output, job.model)
        if folder is not None and _resolved(folder).is_relative_to(_resolved(output)):
            raise InputError(f"{str(output)!r} is both the output and the store; name two places")
        rehearse(table.dataset(), output)
    store = None if folder is None else Store(folder, job)
    with Progress(f"sweeping {job.grid.size:,} cells", job.chunks) as progress:
        missing = []
        for chunk in range(job.chunks):
            if store and (values := store.read(chunk)):
                table.put(chunk, values)
                progress.advance()
            else:
                missing.append(chunk)
        if client is None or not missing:
            pool = workers.local_threads(job, cores)
        else:
            pool = workers.dask_cluster(job, client, cores)
        tick = partial(progress.advance, 0)
        with pool as team, closing(workers.finished_chunks(job, team, missing, tick)) as results:
            for chunk, values in results:
                if store:
                    store.write(chunk, values)
                table.put(chunk, values)
                progress.advance()
    dataset = table.dataset()
    for output in outputs:
        save_sweep(dataset, output)
    return dataset


def _resolved(path: PathLike) -> Path:
    return Path(path).expanduser().resolve()
