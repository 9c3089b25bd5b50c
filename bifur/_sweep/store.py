"""A folder of finished chunks, from which a stopped sweep resumes."""

import hashlib
import json
import zipfile
from pathlib import Path

import numpy as np

from bifur._output import PathLike, atomic_path, to_json, write_text
from bifur._sweep.job import Job
from bifur._sweep.outcomes import Chunk, layout
from bifur._views.sweep_format import VARIABLES
from bifur.models._errors import InputError

FORMAT_VERSION = 1
_MANIFEST = "sweep.json"


class Store:
    """Opens or makes the folder, and refuses one that was made for anything else."""

    def __init__(self, path: PathLike, job: Job) -> None:
        self._folder, self._job, self._shown = Path(path).expanduser(), job, repr(str(path))
        manifest = json.loads(to_json({"format_version": FORMAT_VERSION} | job.description()))
        # In each chunk's name, so that two sweeps started at once cannot mix their chunks.
        self._mark = hashlib.sha256(json.dumps(manifest, sort_keys=True).encode()).hexdigest()[:12]
        try:
            self._folder.mkdir(exist_ok=True)
            # Hidden files include a write that was cut short.
            names = [each.name for each in self._folder.iterdir() if not each.name.startswith(".")]
        except OSError as error:
            raise InputError(
                f"cannot use {self._shown} as a store: {error.strerror}; name a new folder inside "
                "one that exists"
            ) from None
        if not names or (names == [_MANIFEST] and "chunk layout" in self._manifest()):
            write_text(self._folder / _MANIFEST, json.dumps(manifest, indent=1))
        self._compare(manifest)

    def read(self, chunk: int) -> Chunk | None:
        """A chunk, unless it is missing or damaged and so has to be computed."""
        cells, shapes = self._job.cells(chunk), layout(self._job)
        try:
            with self._path(chunk).open("rb") as file, np.load(file) as arrays:
                values = {name: arrays[name] for name in shapes}
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return None
        whole = all(
            array.shape == (cells.stop - cells.start, *shapes[name])
            and array.dtype == VARIABLES[name].dtype
            for name, array in values.items()
        )
        return values if whole else None

    def write(self, chunk: int, values: Chunk) -> None:
        with atomic_path(self._path(chunk)) as temporary:
            np.savez(temporary, **values)  # type: ignore[arg-type]

    def _path(self, chunk: int) -> Path:
        return self._folder / f"chunk-{chunk:06d}-{self._mark}.npz"

    def _manifest(self) -> dict:
        try:
            return dict(json.loads((self._folder / _MANIFEST).read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError):
            return {}

    def _compare(self, manifest: dict) -> None:
        found = self._manifest()
        if "format_version" not in found:
            raise InputError(
                f"{self._shown} holds other files and is not a sweep's store; name a new folder"
            )
        for part, value in manifest.items():
            if found.get(part) != value:
                raise InputError(
                    f"the store {self._shown} belongs to a sweep that differs in its "
                    f"{part.replace('_', ' ')}; name a new folder, or delete this one"
                )
