"""Find a model by its catalogue name or its file."""

import inspect
import os
from collections.abc import Callable, Mapping
from typing import Any

from bifur.models._catalogue import BUILDERS, built
from bifur.models._declaration import mapping
from bifur.models._errors import InputError, unknown_name
from bifur.models._lookup import file_of
from bifur.models._model import Model

ModelLike = Model | str | os.PathLike[str]
ParameterValues = Mapping[Any, float] | None


def load(model: ModelLike, parameters: ParameterValues = None, **values: float) -> Model:
    """A catalogue model by name, or the model in a .toml or .ode file.

    Parameters
    ----------
    model : str, path or Model
        A name from `catalogue`, or a file. A model is passed through.
    parameters : dict, optional
        Values that replace the model's own, by name or symbol.
    **values : float
        The same, as keywords.

    Examples
    --------
    >>> bifur.load("web-7", mu=0.15).states
    ('Pu', 'Hu', 'Hd', 'C')
    """
    if not isinstance(model, Model):
        model = _find(model)
    return (
        model if parameters is None and not values else model.with_parameters(parameters, **values)
    )


def load_for(
    verb: Callable[..., Any],
    model: ModelLike,
    parameters: ParameterValues,
    keywords: Mapping[str, Any],
) -> Model:
    """The model with the values that `verb` got. A keyword may be a misspelt option."""
    loaded = load(model)
    for name in keywords:
        if name in loaded.states:
            raise InputError(f"{name} is a state, not a parameter; set its start under initial")
        if name not in {each for key in loaded.parameters for each in (key, key.partition("[")[0])}:
            own = inspect.signature(verb).parameters.values()
            options = [each.name for each in own if each.default is not each.empty]
            raise unknown_name("parameter or option", name, [*loaded.parameters, *options])
    return load(loaded, {**mapping(parameters, "parameters"), **keywords} or None)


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
    if (path := file_of(name)) is None:
        return built(str(name))
    from bifur.models._files import read_model

    return read_model(path)
