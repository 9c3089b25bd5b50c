"""Find a model by its catalogue name or its file."""

import os
from pathlib import Path
from typing import Any

from bifur.models._catalogue import BUILDERS, built
from bifur.models._errors import InputError, unknown_name
from bifur.models._model import Model

ModelLike = Model | str | os.PathLike[str]


def load(model: ModelLike, /, **parameters: float) -> Model:
    """A catalogue model by name, or the model in a .toml or .ode file.

    Parameters
    ----------
    model : str, path or Model
        A name from `catalogue`, or a file. A model is passed through.
    **parameters : float
        Values that replace the model's own.

    Examples
    --------
    >>> bifur.load("web-7", mu=0.15).states
    ('Pu', 'Hu', 'Hd', 'C')
    """
    if not isinstance(model, Model):
        model = _find(model)
    return model.with_parameters(parameters) if parameters else model


def catalogue() -> dict[str, Model]:
    """Every built-in model, by name.

    Examples
    --------
    >>> bifur.catalogue()["chemostat"].source
    'Ehrlich & Gaedke (2018)'
    """
    return {name: built(name) for name in BUILDERS}


def _find(name: Any) -> Model:
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"the model is a {type(name).__name__}; give a bifur.Model, a catalogue name or a path"
        )
    if isinstance(name, str) and name in BUILDERS:
        return built(name)
    path = Path(name)
    if isinstance(name, str) and not (path.suffix or len(path.parts) > 1 or os.path.exists(path)):
        raise unknown_name("model", name, BUILDERS)
    from bifur.models._files import read_model

    return read_model(path)
