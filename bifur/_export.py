"""Write a model to a file."""

from bifur._output import PathLike, check_destination, spare_input, write_text
from bifur.models._files.toml import write_toml
from bifur.models._files.xppaut.writer import write_ode
from bifur.models._load import ParameterValues, load_for
from bifur.models._model import Model

WRITERS = {".toml": write_toml, ".ode": write_ode}


def export(
    model: Model | PathLike, path: PathLike, parameters: ParameterValues = None, **values: float
) -> None:
    """Write a model as TOML or, for XPPAUT, as .ode. `load` reads either back unchanged.

    Parameters
    ----------
    model
        A model, a catalogue name or a file.
    path
        The file to write. Its suffix, .toml or .ode, chooses the format.
    parameters, **values
        Values that replace the model's own.

    Examples
    --------
    >>> bifur.export("web-8", "web.ode", K=12)
    >>> bifur.load("web.ode").parameters["K"]
    12.0
    """
    target = check_destination(path, tuple(WRITERS))
    loaded = load_for(export, model, parameters, values)
    spare_input(target, loaded)
    write_text(target, WRITERS[target.suffix.lower()](loaded))
