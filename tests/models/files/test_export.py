import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp

import bifur
from bifur.models._files import model_from_document, model_to_document
from bifur.models._load import BUILDERS


def awkward():
    """Names that XPPAUT reserves, confuses or cannot spell, and text that TOML must escape."""
    names = ["x_{1}", "K", "k", "pi", "exp", "t", "μ", "\\alpha", "a_very_long_name", "a`b", "2"]
    x, K, k, pi, exp, t, mu, alpha, long, tick, two = map(sp.Symbol, names)
    X = sp.Symbol("X 1")
    return bifur.Model(
        {
            x: -(x + K) * sp.exp(-exp * X) / (2 * k * (1 + pi)) + sp.pi * sp.sqrt(2) * x**-t,
            X: mu / 3 - sp.E * X ** (alpha**long) + (x**tick) ** two + 1e-7 * sp.tanh(X - x),
        },
        {name: 0.1 * (i + 1) for i, name in enumerate(names[1:])},
        initial={X: -1},
        signed=[X],
        levels={'all "of" them': [x, X]},
        enrichment=k,
        window={mu: (0, 1), k: (-1, 1e30)},
        name="",
        description='100% "odd"\nback\\slash \\\x7f 🐟 ' * 40,
    )


def long():
    x, *rates = sp.symbols("x rate0:120")
    total = sum(rate * x / (i + 1 + x) for i, rate in enumerate(rates))
    return bifur.Model({x: x * total - sp.log(1 + total)}, dict.fromkeys(rates, 0.01))


def assert_same(model, other):
    assert list(other.equations.items()) == list(model.equations.items())
    assert list(other.parameters.items()) == list(model.parameters.items())
    assert list(other.window.items()) == list(model.window.items())
    for part in ("initial", "levels", "signed", "enrichment", "mortality", "name", "description"):
        assert getattr(other, part) == getattr(model, part)
    assert other.source == model.source


def conditional():
    return bifur.Model(
        "x' = if(0.2 < x < y, (x - 0.2)*(y - x), 0) + max(x, y, 0.5)*cos(t); y' = -abs(x - 2)*y"
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*BUILDERS, awkward, long, conditional])
def test_a_model_survives_export_and_import(name, tmp_path):
    model = bifur.load(name) if isinstance(name, str) else name()
    assert_same(model, model_from_document(json.loads(json.dumps(model_to_document(model)))))
    for path in (tmp_path / "model.toml", tmp_path / "model.ode"):
        bifur.export(model, path)
        assert_same(model, bifur.load(path))


def test_assumptions_are_dropped_and_values_kept():
    x, r = sp.symbols("x r", positive=True)
    model = model_from_document(model_to_document(bifur.Model({x: r * x / 3}, {r: 0.1 + 0.2})))
    assert model.equations == {sp.Symbol("x"): sp.Symbol("r") * sp.Symbol("x") / 3}
    assert model.parameters == {"r": 0.1 + 0.2}


@pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
@pytest.mark.parametrize("name", [*BUILDERS, awkward, long, conditional])
def test_xppaut_computes_the_same_derivatives(name, tmp_path):
    model = bifur.load(name) if isinstance(name, str) else name()
    start = np.linspace(0.3, 0.9, len(model.states))
    path = tmp_path / "model.ode"
    bifur.export(model.with_initial(dict(zip(model.states, start, strict=True))), path)
    is_flow = model.time == "continuous"
    one_step = b"@ total=1,dt=1" + b",meth=euler" * is_flow + b"\ndone\n"
    path.write_bytes(re.sub(b"done\\s*$", one_step, path.read_bytes()))
    subprocess.run(["xppaut", path.name, "-silent"], cwd=tmp_path, capture_output=True, timeout=30)
    after = start * is_flow + model._functions.field()(start, model._parameter_vector())
    # XPPAUT stores its results in single precision.
    assert np.loadtxt(tmp_path / "output.dat")[1, 1:] == pytest.approx(after, rel=2e-7)


def test_the_command(cli, tmp_path):
    assert cli("export", "response-f2", "--set", "K=7", "-o", "a.ode", "-o", "a.toml").status == 0
    assert cli("export", "a.ode", "--json").json()["parameters"]["K"] == 7
    assert cli("export", "a.ode").out == (tmp_path / "a.toml").read_text(encoding="utf-8")
    assert cli("export", "a.ode", "-o", "a.xml").status == 2
    assert cli("export", "a.ode", "-o", "a.ode").status == 2
