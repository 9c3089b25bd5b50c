"""Write a model to a file."""

from bifur._output import PathLike, check_destination, write_text
from bifur.models._files.toml import write_toml
from bifur.models._files.xppaut.writer import write_ode
from bifur.models._load import load
from bifur.models._model import Model

WRITERS = {".toml": write_toml, ".ode": write_ode}


def export(model: Model | PathLike, path: PathLike) -> None:
    """Write a model as TOML or, for XPPAUT, as .ode. `load` reads either back unchanged.

    Parameters
    ----------
    model
        A model, a catalogue name or a file.
    path
        The file to write. Its suffix, .toml or .ode, chooses the format.

    Examples
    --------
    >>> bifur.export(bifur.load("web-8", K=12), "web.ode")
    >>> bifur.load("web.ode").parameters["K"]
    12.0
    """
    target = check_destination(path, tuple(WRITERS))
    write_text(target, WRITERS[target.suffix.lower()](load(model)))
