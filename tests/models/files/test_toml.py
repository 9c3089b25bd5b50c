import pytest
import sympy as sp

import bifur
from bifur.models._files import model_to_document

CLEAN = """\
[equations]
x = "r*x*(1 - x/K) - f*y"
y = "e*f*y - μ*y"

[define]
f = "attack/(1 + h*attack)"
attack = "a*x"

[parameters]
r = 1.42
K = 5
a = 0.77
h = 0.5
e = 0.36
"μ" = 0.2

[initial]
x = 1

[levels]
prey = ["x"]

[window]
K = [0, 50]
"μ" = [0, 0.8]

[options]
mortality = "μ"
name = "grazing"
"""


@pytest.fixture
def load(tmp_path):
    def read(text, name="model.toml"):
        (tmp_path / name).write_bytes(text.encode() if isinstance(text, str) else text)
        return bifur.load(tmp_path / name)

    return read


def changed(old, new):
    assert old in CLEAN
    return CLEAN.replace(old, new)


def test_every_table_is_read(load):
    model = load(CLEAN)
    x, y, r, K, a, h, e, mu = sp.symbols("x y r K a h e μ")
    f = a * x / (1 + a * h * x)
    assert model.equations == {x: r * x * (1 - x / K) - f * y, y: e * f * y - mu * y}
    assert model.parameters == {"r": 1.42, "K": 5, "a": 0.77, "h": 0.5, "e": 0.36, "μ": 0.2}
    assert model.initial == {"x": 1}
    assert model.levels == {"prey": ("x",), "y": ("y",)}
    assert list(model.window.items()) == [("K", (0, 50)), ("μ", (0, 0.8))]
    assert (model.name, model.enrichment, model.mortality) == ("grazing", "K", "μ")


VARIANTS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": changed("\n", "\r\n"),
    "cr": changed("\n", "\r"),
    "unicode minus": changed(" - ", " − "),
    "no-break spaces": changed(" ", "\N{NO-BREAK SPACE}"),
    "curly quotes": changed('"a*x"', "“a·x”"),
    "bare Greek key": changed('"μ" =', "μ ="),
    "micro sign": changed("μ*y", "\N{MICRO SIGN}*y"),
    "no leading zero": changed(" 0.", " ."),
    "decimal comma": changed("1.42", "1,42  # a day"),
    "typeset exponent": changed("= 0.2", "= 2e−1"),
    "fraction": changed("0.5", "1/2"),
    "quoted number": changed("0.5", '"0.5"'),
    "bare formula": changed('"a*x"', "a*x"),
    "primes": changed('x = "r', "x' = \"r").replace('y = "e', 'dy/dt = "e'),
    "capitals": changed("[parameters]", "[Parameters]"),
    "several lines": changed('"e*f*y - μ*y"', '"""e*f*y\n  - μ*y"""').replace("0.5", ".5"),
    "function": changed('attack = "a*x"', 'attack = "g(x)"\ng(u) = "a*u"'),
    "code fence": f"```toml\n{CLEAN}```\n",
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_file_as_people_save_it_gives_the_same_model(load, variant):
    assert model_to_document(load(VARIANTS[variant])) == model_to_document(load(CLEAN))


def test_a_guessed_code_page_is_reported(load):
    text = changed("μ", "\N{MICRO SIGN}").replace(" - ", " – ")
    with pytest.warns(bifur.InputWarning, match="read as cp1252"):
        model = load(text.encode("cp1252"))
    assert model.parameters["\N{MICRO SIGN}"] == 0.2
    assert model.derivative("y", "\N{MICRO SIGN}")[1] == -1


def test_the_contents_tell_the_format_if_the_name_does_not(load):
    assert load(CLEAN, "model.txt").states == ("x", "y")
    assert load("par r=1\nx'=r*x\n", "model.txt").states == ("x",)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("x/K", "x/k", "line 2, in the equation of x: 'k' has no value; did you mean 'K'"),
        (
            '"a*x"',
            '"a*x(t - 1)"',
            "line 7, in the definition of attack: an earlier x makes a delay",
        ),
        ('"a*x"', '"a*f"', r"circle \(.*attack → f"),
        ("r*x*(1", "r*x(1", "'x' is not a function; for a product write"),
        ("K = 5", "K = 1,500", "line 11.*may be 1.500 or 1500"),
        ("K = 5", "K = inf", "line 11.*finite"),
        ("K = 5", "K = true", "line 11.*real number"),
        ("K = 5", "K = ", "line 11.*empty"),
        ("K = 5", "K = 5\nK = 6", "line 12.*repeats"),
        ("K = 5", "K = 5\nz = 6", "'z' is unused"),
        ("K = 5", "K = 5\nf = 6", "'f' is declared twice"),
        ("[0, 50]", "[50, 0]", "reversed"),
        ("[0, 50]", "[0, 0,5]", "two ends"),
        ("[parameters]", "[parameter]", "did you mean 'parameters'"),
        ("mortality =", "mortallity =", "did you mean 'mortality'"),
        ("[equations]\n", "", "outside every table"),
        ('"a*x"', '"a*x', "line 7.*not valid TOML"),
    ],
)
def test_faults_name_the_line_and_the_cause(load, old, new, words):
    with pytest.raises(bifur.InputError, match=words):
        load(changed(old, new))


def test_a_missing_file_is_one_line(cli):
    result = cli("export", "absent.toml")
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert "no file absent.toml" in result.err


@pytest.mark.parametrize("layout", ['[equations]\nx = "{}"', "x'={}"])
def test_code_in_a_file_is_never_run(load, tmp_path, layout):
    mark = tmp_path / "ran"
    with pytest.raises(bifur.InputError):
        load(layout.format(f"__import__('os').mkdir('{mark.as_posix()}')"), "model.txt")
    assert not mark.exists()
