"""What follows from the equations alone. No engine is compiled here."""

import math
import tomllib

import numpy as np
import pytest
import sympy as sp

import bifur
from bifur.models._files import model_from_document
from bifur.models._structure.identities import PRIME, fraction, residue
from bifur.models._structure.structure import structure_of


def model_of(text, parameters=None, **tables):
    equations = dict(line.split("' = ") for line in text.split("; "))
    return model_from_document({"equations": equations, "parameters": parameters or {}, **tables})


def structure(text, parameters=None, ranges=None, **tables):
    return structure_of(model_of(text, parameters, **tables), ranges)


def faces(found):
    return {"".join(np.array(found.states)[row < 0]) for row in found.faces.groups}


@pytest.mark.parametrize("number", [0.1, 1 / 3, 0.1 + 0.2, 1 / 0.37, -2.5e-7, 1234.56789, 3e7])
def test_a_double_stands_for_the_fraction_that_was_meant(number):
    assert float(fraction(residue(number))) == pytest.approx(number, rel=1e-15)
    assert (residue(0.1) + residue(0.2) - residue(0.1 + 0.2)) % PRIME == 0


@pytest.mark.parametrize(
    "inflow",
    [
        "x^400/(1e3^100 + x^400)",
        "exp(-(x - 50)^2/1e-4)*x",
        "x*(1 + tanh((x - 90)/1e-3))",
        "1e-200*x",
    ],
)
def test_an_inflow_that_is_tiny_almost_everywhere_is_an_inflow(inflow):
    assert faces(structure(f"x' = x*(100 - x); y' = {inflow} - y")) == {"", "xy"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("n' = 1 - n - n*b; q' = n - (q - 0.1); b' = b*(0.5 - 0.1/q)", {"nq", "nqb"}),
        ("n' = n*(1 - z - 1/z - n); z' = 1/z^2 - 1", {"z", "nz"}),
        ("x' = x*(1 - x) - x*y; y' = y*(1 - y/x)", {"", "x", "xy"}),
        ("x' = (x + 1)^2 - 1 - 3*x^2", {"", "x"}),
        ("x' = 1 - exp(-x) - x^2", {"", "x"}),
        ("x' = x*log(5/x)", {"", "x"}),
        ("x' = exp(-1/x) - 0.1*x", {"", "x"}),
        ("s' = -s*i; i' = s*i - i", {"", "s"}),
        ("a' = a*(1 - a); b' = b*(1 - b); c' = a*b - c", {"", "a", "b", "abc"}),
    ],
)
def test_faces(text, expected):
    assert faces(structure(text)) == expected


def test_a_parameter_counts_as_zero_only_if_it_stays_there():
    text = "x' = i + x*(1 - x)"
    assert faces(structure(text, {"i": 0})) == {"", "x"}
    assert faces(structure(text, {"i": 0}, {"i": (0, 1)})) == {"x"}


def test_a_population_stays_absent_although_its_trait_does_not():
    assert structure("n' = n*(1 - 1/z); z' = 1/z^2 - 1").staying_absent("nz") == ("n",)


def test_stages_are_one_species_and_one_block():
    found = structure("r' = 1 - r - r*a; j' = a*r^30/(9 + r^30) - j; a' = j - 0.1*a")
    assert found.species == found.populations == (("j", "a"),)
    assert found.faces.groups.tolist() == [[-1, 1, 1], [-1, -1, -1]]


@pytest.mark.parametrize(
    ("text", "parameters", "signed"),
    [
        ("v' = v - v^3/3 - w + 0.5; w' = 0.08*(v + 0.7 - 0.8*w)", {}, "vw"),
        ("v' = v*(1 - v)*(v - 0.1) - w; w' = 0.01*(v - w)", {}, "vw"),
        ("x' = -x - 2*y + x^2; y' = 2*x - y", {}, "xy"),
        ("x' = y; y' = 0.5 - x + (1 - x^2)*y", {}, "xy"),
        ("x' = y; y' = x - x^3 - 0.2*y", {}, "xy"),
        ("x' = y; y' = -sin(x) - y + 0.3", {}, "xy"),
        ("x' = 10*(y - x); y' = x*(28 - z) - y; z' = x*y - 8*z/3", {}, "xyz"),
        ("x' = -y - z; y' = x + 0.2*y; z' = 0.2 + z*(x - 5.7)", {}, "xy"),
        ("x' = y - x^3 + 3*x^2 - z + 2; y' = 1 - 5*x^2 - y; z' = 4*(x + 1.6) - z", {}, "xyz"),
        ("v' = 900 - g*(v - e) - 9*(v - 60)/(1 + exp(-v))", {"e": -67, "g": 1}, "v"),
        ("v' = -n^4*(v + 77); n' = (1 - n)*(v + 55)/(1 - exp(-(v + 55)/10)) - n", {}, "v"),
        ("x' = r + x^2", {"r": -1}, "x"),
        ("x' = r + x - x^3", {"r": -0.1}, "x"),
        ("p' = p*(1 - p - z^2); z' = 0.3 - p - z", {}, "z"),
        ("x' = y; y' = -x - y; w' = y^2 - w", {}, "xy"),
        ("x' = 5 - x; spare' = x - 5", {}, "spare"),
        ("p' = p*(exp(-(z - u)^2) - p); z' = p*(z - u) - z; u' = 1 - u", {}, "z"),
        # Harvests, maintenance, crowded births and eliminated compartments do not mean it.
        ("x' = x*(1 - x) - 0.1", {}, ""),
        ("x' = x*(x - 0.2)*(1 - x) - 0.01", {}, ""),
        ("x' = x*(1 - x) + i", {"i": -0.1}, ""),
        ("x' = x*(1 - x) - x*y - 0.1; y' = y*(x - 0.5) - 0.01", {}, ""),
        ("x' = x*(1 - x) - e; e' = 0.1*(x - e)", {}, ""),
        ("r' = 1 - r - r*b - 0.1*b; b' = b*(r - 0.5)", {}, ""),
        ("r' = 1 - r - b*r/(1 + r) - 0.1*b; b' = b*(r/(1 + r) - 0.3)", {}, ""),
        ("t' = t - i; i' = i*(t - 1)", {}, ""),
        ("j' = 3*a*(1 - a) - j; a' = j - a", {}, ""),
        ("r' = 2 - r - r*a; j' = a*(r - 1) - j; a' = j - 0.1*a", {}, ""),
        ("s' = 0.1*(1 - s - i) - 2*s*i; i' = 2*s*i - i", {}, ""),
        ("x' = 2*(1 - y) - x; y' = x*(1 - y) - y", {}, ""),
        ("x' = 5*(1 - x - y)^2 - x*y; y' = 1 - x - 1.1*y - x*y", {}, ""),
    ],
)
def test_which_states_are_signed(text, parameters, signed):
    assert "".join(structure(text, parameters).signed) == signed


@pytest.mark.parametrize(
    "text",
    [
        "v' = v - v^3 - w; w' = v - w",
        "x' = x*(1 - x) - 0.1",
        "x' = 0.5 - sin(x)",
        "n' = n*(1 - n); x' = x*(1 - x)*(n - 0.5)",
    ],
)
def test_an_assumption_is_stated_once_with_the_line_that_settles_it(text):
    (sentence,) = structure(text).assumptions
    line, table = sentence.split("To confirm it, write ")[1].split("]; ")[0].split(" under [")
    settled = structure(text, **{table: tomllib.loads(line)})
    assert settled.assumptions == () and settled.box == structure(text).box


def test_declarations_overrule_the_equations():
    text = "v' = v - v^3 - w; w' = v - w"
    assert structure(text, bounds={"v": [0, math.inf]}).signed == ()
    assert structure("x' = x - x^3", initial={"x": -0.5}).signed == ("x",)
    assert structure("x' = x - x^3", bounds={"x": [-2, 2]}).box == [(-2, 2)]
    assert structure("x' = x*(1 - x)*(x - y); y' = 2 - y", initial={"x": 3}).frequencies == ()


def test_a_frequency_is_found_in_any_form_and_a_logistic_is_none():
    replicator = "x' = x*(y - (x*y + (1 - x)*0.4)); y' = y*(1 - x - y)"
    assert structure(replicator).frequencies == ("x",)
    assert structure("x' = x*(1 - x); y' = y*(x - y)").frequencies == ()
    assert structure("x' = x*(1 - x/k)*(1 - y); y' = x - y", {"k": 1}).frequencies == ()


@pytest.mark.parametrize(
    ("text", "counters"),
    [
        ("s' = 1 - s*i - s; i' = s*i - i/2; c' = s*i", ("c",)),
        ("x' = 1 - x; c' = x; d' = c", ("c", "d")),
        ("n' = n - n^2; born' = n; died' = n^2", ("born", "died")),
        ("s' = -s*i; i' = s*i - i; r' = 0.9*i; d' = 0.1*i", ()),
        ("x' = 1", ()),
    ],
)
def test_counters(text, counters):
    assert structure(text).counters == counters


def test_totals_are_exact_however_far_apart_the_rates():
    text = "a' = -1e-12*a + 1e9*b*c; b' = 1e-12*a - 1e9*b*c - 2*b^2; c' = b^2/0.37"
    (total,) = structure(text).totals
    assert total.weights == {"a": 1, "b": 1, "c": sp.Rational(74, 100)}
    assert structure(text + " - 1e-30*c").totals == ()


def test_a_total_survives_the_rounding_of_its_coefficients():
    x, y = sp.symbols("x y")
    flux = math.pi * x * y - math.e * y
    (total,) = structure_of(bifur.Model({x: -flux, y: sp.expand(flux / math.sqrt(2))})).totals
    assert float(total.weights["y"]) == pytest.approx(math.sqrt(2), rel=1e-14)


def test_a_total_may_hold_a_varied_parameter():
    text = "n' = (m*p - p*n/(1 + n))/e; p' = p*n/(1 + n) - m*p"
    (total,) = structure(text, {"m": 0.1, "e": 0.3}, {"e": (0.1, 1)}).totals
    assert total.weights == {"n": 1, "p": 1 / sp.Symbol("e")}


def test_the_catalogue_needs_no_assumption():
    for model in bifur.catalogue().values():
        found = structure_of(model, model.window)
        assert found.assumptions == found.signed == found.counters == found.traits == ()


@pytest.mark.parametrize("suffix", [".toml", ".ode"])
def test_bounds_and_formulas_survive_export(tmp_path, suffix):
    tables = {
        "bounds": {"n": [0, math.inf], "p": [0, 9]},
        "initial": {"n": "total - 0.2", "p": 0.2},
    }
    model = model_of("n' = p - n*p; p' = n*p - p", {"total": 3}, **tables)
    bifur.export(model, tmp_path / f"closed{suffix}")
    again = bifur.load(tmp_path / f"closed{suffix}", total=5)
    assert (again.initial, again.bounds) == ({"n": 4.8, "p": 0.2}, model.bounds)


def test_the_command_shows_it(cli, tmp_path):
    text = "s' = 1 - s*i - s; i' = s*i - i/2; c' = s*i; v' = -1 - v - i"
    bifur.export(model_of(text), tmp_path / "m.toml")
    shown = cli("models", "m.toml", "--json").json()["models"][0]["structure"]
    assert (shown["species"], shown["signed"], shown["counters"]) == ([["i"]], ["v"], ["c"])
    assert "counters, which never rest and affect nothing" in cli("models", "m.toml").out
