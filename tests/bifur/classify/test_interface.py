"""The result as users meet it: text, JSON, the command, and bad input."""

import decimal
import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
from pytest import approx

import bifur
from bifur._cli import run
from tests.bifur.classify.predator_prey import model, x, y

FILE = """
[equations]
N = "N*(1 - N/cap) - N*P"
P = "P*(N - d)"
[parameters]
cap = 2
d = 0.5
"""


def test_the_reprs_give_the_verdict_the_bands_and_the_caveat():
    result = bifur.classify("response-f5b")
    for text in (repr(result), result._repr_html_()):
        for part in ("strong stability", "0.9986255 (hopf)", "the band closes", "local stability"):
            assert part in text


def test_a_result_survives_json_and_pickle():
    result = bifur.classify(model(x))
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (document["verdict"], document["breadth_limit"]) == ("complete", "inf")
    assert pickle.loads(pickle.dumps(result)) == result


def test_threads_and_repeats_give_the_same_result():
    models = [model(3 * x / (3 * x + y), efficiency=0.5), model(x / (1 + x))] * 2
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(bifur.classify, models))
    assert results == [bifur.classify(each) for each in models[:2]] * 2


def test_the_command_prints_one_document(capsys):
    assert run(["classify", "response-f5a", "--set", "Th=0.25", "--json"]) == 0
    document = json.loads(capsys.readouterr().out)
    assert (document["verdict"], document["evidence"]) == ("strong", "exact")
    assert document["breadth_limit"] == approx(2)
    assert (document["complete"], document["warnings"], document["signed"]) == (True, [], [])


@pytest.mark.parametrize(
    "options, status, words",
    [
        (["--enrichment", "cap", "--mortality", "d"], 0, "complete stability"),
        ([], 2, "name its enrichment"),
        (["--enrichment", "cap"], 2, "name its mortality"),
        (["--enrichment", "cpa", "--mortality", "d"], 2, "did you mean 'cap'"),
        (["--enrichment", "d", "--mortality", "d"], 2, "name two parameters"),
    ],
)
def test_other_names(tmp_path, capsys, options, status, words):
    (tmp_path / "own.toml").write_text(FILE)
    assert run(["classify", str(tmp_path / "own.toml"), *options]) == status
    assert words in "".join(capsys.readouterr())


def test_an_undetermined_verdict_exits_with_1(tmp_path, capsys):
    (tmp_path / "centre.toml").write_text(FILE.replace("N*(1 - N/cap)", "N*cap"))
    options = ["--enrichment", "cap", "--mortality", "d", "--json"]
    assert run(["classify", str(tmp_path / "centre.toml"), *options]) == 1
    document = json.loads(capsys.readouterr().out)
    assert (document["verdict"], document["breadth_limit"]) == ("undetermined", None)
    assert (document["complete"], document["warnings"]) == (False, [document["explanation"]])


def test_the_callers_precision_is_neither_used_nor_changed():
    interference = model(3 * x / (3 * x + y), efficiency=0.5)
    strict = decimal.Context(prec=3, traps=[decimal.Inexact, decimal.FloatOperation])
    with decimal.localcontext(strict):
        assert bifur.classify(interference).breadth_limit == approx(0.1, rel=1e-9)
        assert decimal.getcontext().prec == 3
    assert mpmath.mp.dps == 15
