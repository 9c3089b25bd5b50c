"""From the page's text to a model. It goes through the parser of model files, and no other."""

import warnings
from functools import lru_cache

from bifur._explore.question import Answer, Question, Span, shown
from bifur._ranges import chosen_axes
from bifur.models._catalogue import built
from bifur.models._errors import InputError, InputWarning
from bifur.models._files.toml import read_toml, write_toml
from bifur.models._lookup import MAX_MODEL_BYTES
from bifur.models._model import Model
from bifur.models._sources.text import one_line

_ROLES = ("enrichment", "mortality")


def model_of(question: Question) -> Model:
    return _parsed(question.text, question.name)[0].with_parameters(question.values)


def rest_in_words(model: Model) -> str:
    if model.time == "discrete":
        return "fixed point"
    return "equilibrium" if model._time is None else "orbit at t = 0"


def outline(question: Question) -> Answer:
    """What the controls need to know of a model."""
    model, notes = _parsed(question.text, question.name)
    roles = (model.enrichment, model.mortality)
    names = list(dict.fromkeys(n for n in (*model.window, *roles, *model.parameters) if n))
    spans = {name: usual_span(model, name) for name in names}
    if len(model.window) == 2:
        _, axes = chosen_axes(model, None, {}, 2)
        spans |= {axis.name: Span(axis.name, axis.low, axis.high, axis.log) for axis in axes}
    return {
        "text": question.text,
        "name": model.name,
        "about": " · ".join(filter(None, [model.description, model.source])),
        "states": model.states,
        "parameters": dict(model.parameters),
        "spans": spans,
        "titles": {n: f"{role}, {n}" for n, role in zip(roles, _ROLES, strict=True) if n},
        "window": dict(model.window),
        "axes": tuple(spans[name] for name in names[:2]),
        "notes": notes,
    }


def from_catalogue(name: str) -> Answer:
    return outline(Question(write_toml(built(name)), name))


def usual_span(model: Model, name: str) -> Span:
    """The model's own range for a parameter, or else from zero to three times its value."""
    end = shown(3 * model.parameters[name], 2) or 1.0
    return Span(name, *model.window.get(name, (min(end, 0.0), max(end, 0.0))))


@lru_cache(maxsize=8)
def _parsed(text: str, name: str) -> tuple[Model, list[str]]:
    if len(text) > MAX_MODEL_BYTES:
        raise InputError("the text is longer than a model file may be; shorten it")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            model = read_toml(text, "the model", name)
        except InputError as error:
            raise InputError(one_line(str(error))) from None
    return model, [str(each.message) for each in caught if each.category is InputWarning]
