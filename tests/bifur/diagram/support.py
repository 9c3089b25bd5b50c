from functools import cache

import pytest

import bifur
from bifur.models._files import model_from_document


def model_of(equations, parameters, **tables):
    """A model from text; signed="all" frees every state's sign."""
    signed = tables.pop("signed", [])
    options = {"signed": list(equations) if signed == "all" else signed}
    return model_from_document(
        {"equations": equations, "parameters": parameters, "options": options, **tables}
    )


@cache
def diagram_of(name, **parameters):
    return bifur.diagram(name, **parameters)


def values_of(result, kind):
    """Where a one-parameter diagram has points of this kind, in rising order."""
    return [point.parameters[result.parameter] for point in result.points if point.kind == kind]


def close(expected, tolerance):
    return pytest.approx(expected, abs=tolerance, rel=0)


def assert_clean(result):
    assert result.complete and result.warnings == ()
