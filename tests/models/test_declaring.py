"""Models as people write them: text, sympy equations, arrays, maps, forcing and kinks."""

import itertools
import math
import pickle

import numpy as np
import pytest
import sympy as sp

import bifur
from bifur import Model
from bifur.models._kinks import kinks, piece

t, n, x, y, r, K, a, c = sp.symbols("t n x y r K a c")
X, Y = sp.symbols("x y", cls=sp.Function)
B, C = sp.IndexedBase("x"), sp.IndexedBase("y")
VALUES = {"r": 1.5, "K": 4, "a": 0.5}
PREY, PREDATOR = r * x * (1 - x / K) - a * x * y, a * x * y - y
TEXTS = "r*x*(1 - x/K) - a*x*y", "a*x*y - y"


def at(now_x, now_y):
    return [each.xreplace({x: now_x, y: now_y}) for each in (PREY, PREDATOR)]


def rates(model, *state, time=None):
    inputs = [*model.parameters.values(), *([] if time is None else [time])]
    return model._functions.field()(state, inputs).tolist()


def from_file(tmp_path, text, suffix=".toml"):
    path = (tmp_path / "model").with_suffix(suffix)
    path.write_text(text, encoding="utf-8")
    return bifur.load(path)


FLOW, STATES = at(X(t), Y(t)), sp.Matrix([X(t), Y(t)])


@pytest.mark.parametrize(
    ("equations", "options"),
    [
        ({"x": TEXTS[0], "y": TEXTS[1]}, {}),
        ({x: PREY, "dy/dt": TEXTS[1]}, {}),
        ({"x'": "r*x(t)*(1 - x/K) - f", "y'": "f - y"}, {"define": {"f": "a*x*y"}}),
        ("dx/dt = r*x*(1 - x/K) - f(x)*y  # prey\n y' = f(x)*y - y; f(u) = a*u\n K = 9", {}),
        ([f"dx/dt = {TEXTS[0]}", f"dy/dt = {TEXTS[1]}"], {}),
        ("dx/dτ = r*x*(1 - x/K)\n - a*x*y\n dy/dτ = a*x(τ)*y -\n y", {}),
        ([(x, PREY), ("y", TEXTS[1])], {}),
        ([sp.Eq(X(t).diff(t), FLOW[0]), sp.Eq(Y(t).diff(t), FLOW[1])], {}),
        ([sp.Eq(FLOW[0], X(t).diff(t)), sp.Eq(Y(t).diff(t) + Y(t), a * X(t) * Y(t))], {}),
        ([sp.Eq(f(n).diff(n), right) for f, right in zip((X, Y), at(X(n), Y(n)), strict=True)], {}),
        ({X(t): FLOW[0], Y(t).diff(t): FLOW[1]}, {}),
        (sp.Eq(STATES.diff(t), sp.Matrix(FLOW)), {}),
        ([PREY, PREDATOR], {"states": [x, y]}),
        (TEXTS, {"states": "x y"}),
        (sp.Matrix([PREY, PREDATOR]), {"states": sp.Matrix([x, y])}),
        (np.array([PREY, PREDATOR]), {"states": (x, y)}),
        ({(x, y): sp.Matrix([PREY, PREDATOR])}, {}),
    ],
)
def test_every_form_gives_the_same_flow(equations, options):
    model = Model(equations, VALUES, **options)
    assert (model.time, dict(model.equations)) == ("continuous", {x: PREY, y: PREDATOR})
    assert model.parameters == VALUES


@pytest.mark.parametrize(
    ("new", "old"),
    [
        ("{}(t+1)", "{}(t)"),
        ("{}(t + 1)", "{}"),
        ("{}[t+1]", "{}[t]"),
        ("{}_{{t+1}}", "{}_t"),
        ("{}_{{n+1}}", "{}_{{n}}"),
        ("{}_t+1", "{}_t"),
        ("{}(n+1)", "{}(n)"),
        ("{}ₜ₊₁", "{}ₜ"),
        ("{}(t)", "{}(t-1)"),
    ],
)
def test_a_map_is_read_as_people_write_it(new, old, tmp_path):
    rights = [text.replace("x", old.format("x")).replace("y", old.format("y")) for text in TEXTS]
    pairs = dict(zip((new.format("x"), new.format("y")), rights, strict=True))
    lines = "\n".join(f"{left} = {right}" for left, right in pairs.items())
    quoted = "\n".join(f'"{left}" = "{right}"' for left, right in pairs.items())
    models = [Model(pairs, VALUES), Model(lines, VALUES)]
    for each in (lines, quoted):
        models.append(from_file(tmp_path, f"[equations]\n{each}\n[parameters]\nr=1.5\nK=4\na=0.5"))
    for model in models:
        assert (model.time, dict(model.equations)) == ("discrete", {x: PREY, y: PREDATOR})


def test_a_map_in_sympy_and_in_xppaut(tmp_path):
    ode = "par r=1.5,K=4,a=.5\nx{0}={1}\ny{0}={2}\n"
    models = [
        Model(map(sp.Eq, (X(t + 1), Y(t + 1)), FLOW), VALUES),
        Model(map(sp.Eq, (B[n + 1], C[n + 1]), at(B[n], C[n])), VALUES),
        Model({"x'": TEXTS[0], "y'": TEXTS[1]}, VALUES, time="discrete"),
        from_file(tmp_path, ode.format("(t+1)", *TEXTS), ".ode"),
        from_file(tmp_path, ode.format("'", *TEXTS) + "@ total=9, meth=Discrete", ".ode"),
    ]
    for model in models:
        assert (model.time, dict(model.equations)) == ("discrete", {x: PREY, y: PREDATOR})


def test_a_next_value_on_the_right_is_its_formula():
    expected = {x: r * x + t, y: y * (r * x + t)}
    assert Model("x(n+1) = r*x(n) + n; y(n+1) = x(n+1)*y(n)", {r: 2}).equations == expected
    assert Model("x(t) = r*x(t-1) + t - 1; y(t) = x(t)*y(t-1)", {r: 2}).equations == expected
    equations = [sp.Eq(X(n + 1), r * X(n) + n), sp.Eq(Y(n + 1), X(n + 1) * Y(n))]
    assert Model(equations, {r: 2}).equations == expected


def test_a_web_is_built_in_a_loop(tmp_path):
    count, random = 12, np.random.default_rng(1)
    growth, effects = (
        random.uniform(1, 2, count),
        np.eye(count) + random.uniform(0, 0.05, (count, count)),
    )
    N, R, A = map(sp.IndexedBase, ("N", "r", "a"))
    j, every = sp.Symbol("j", integer=True), range(count)
    column, matrix = sp.Matrix(sp.symbols(f"N:{count}")), sp.MatrixSymbol("a", count, count)
    texts = [" + ".join(f"a[{i},{k}]*N[{k}]" for k in every) for i in every]
    declared = [
        ({N[i]: N[i] * (R[i] - sp.Sum(A[i, j] * N[j], (j, 0, count - 1))) for i in every}, A),
        ({f"N[{i}]": f"N[{i}]*(r[{i}] - ({texts[i]}))" for i in every}, "a"),
        ({column[i]: column[i] * (R[i] - (matrix * column)[i, 0]) for i in every}, matrix),
    ]
    state = random.uniform(0, 1, count)
    for equations, key in declared:
        model = Model(equations, {"r": growth, key: effects})
        assert rates(model, *state) == pytest.approx(state * (growth - effects @ state))
    model = Model(declared[0][0], {R: 1, A: effects}, initial={N: 0.1}, levels={"all": N})
    assert len(model.levels["all"]) == count
    assert model.with_parameters({"a[0,1]": 7}).parameters["a[0, 1]"] == 7
    final = bifur.simulate(model, 200, r=growth).final
    assert list(final.values()) == pytest.approx(np.linalg.solve(effects, growth))
    for name in ("web.toml", "web.ode"):
        bifur.export(model, tmp_path / name)
        assert bifur.load(tmp_path / name).equations == model.equations


@pytest.mark.parametrize(
    ("equations", "options", "message"),
    [
        ("x' = -x(t - 1)", {}, "a delay.*whole history"),
        ([sp.Eq(X(t).diff(t), -X(t - 1))], {}, "a delay.*whole history"),
        ("x(t+1) = x(t)*exp(1 - x(t-1))", {}, "a state of its own"),
        ("x[t+1] = x[t-2]", {}, "a state of its own"),
        ([sp.Eq(X(t + 1), X(t - 1))], {}, "a state of its own"),
        ("x' = -x + randn()", {}, "noise"),
        ("x' = -x + dW", {}, "noise"),
        ("∂x/∂t = x", {}, "partial differential"),
        ("x' = laplacian(x)", {}, "partial differential"),
        ([sp.Eq(X(t, y).diff(t), X(t, y).diff(y, 2))], {}, "partial differential"),
        ("x'' = -x", {}, "second derivative"),
        ([sp.Eq(X(t).diff(t, 2), -X(t))], {}, "second derivative"),
        ("dx/dt = x; y(t+1) = y", {}, "one kind of time"),
        ("x(t+1) = x", {"time": "continuous"}, "written in discrete time"),
        ("dx/dt = x", {"time": "discrete"}, "written in continuous time"),
        ("x(t+1) = y(t+1); y(t+1) = x(t+1)", {}, "circle"),
        ({"x(t)": "-x"}, {}, "neither a derivative nor a next value"),
        ([sp.Eq(X(t), X(t) ** 2)], {}, "neither a derivative nor a next value"),
        ([sp.Eq(x, x**2)], {}, "neither a derivative nor a next value"),
        ({"N(t+dt)": "2*N"}, {}, r"N\(t\+1\) for its next value"),
        ({"N_next": "2*N"}, {}, r"N\(t\+1\) for its next value"),
        ("x' = x; x' = 1", {}, "two equations"),
        ([x, y], {}, "does not say which state"),
        ([x, y], {"states": [x]}, "2 equations for 1 states"),
        ("x' = r(t)*x; r = 1", {}, "is a constant"),
        ("x' = x*a[2]", {"parameters": {"a": [1, 2]}}, "no entry for a.2."),
        ("x' = x", {"time": "discreet"}, "did you mean 'discrete'"),
        ("x' = x", {"intial": {"x": 1}}, "did you mean 'initial'"),
        ("x' = beta*x", {"parameters": {"betta": 1}}, "did you mean 'betta'"),
        ({x: sp.Symbol("beta") * r}, {"parameters": {"q": 1, "r": 1, "betta": 1}}, "of 'betta'"),
        ("x' = sin(t)", {"period": 6}, "repeats after 6.283185307"),
        ("x' = sin(t) + exp(-(t - 600)^2)", {"period": "2*pi"}, "does not repeat"),
        ("x' = sin(t) + sin(sqrt(2)*t)", {"period": "2*pi"}, "does not repeat"),
        ("x' = sin(t)", {"period": -1}, "positive"),
        ("x' = x", {"period": 1}, "no equation holds the time"),
    ],
)
def test_a_refusal_gives_its_reason(equations, options, message):
    with pytest.raises(bifur.InputError, match=message):
        Model(equations, **options)


@pytest.mark.parametrize(
    ("forcing", "period"),
    [
        ("cos(2*pi*(t - 3)/w)", 2),
        ("sin(w*t) + cos(1.5*w*t + 1)", 2 * math.pi),
        ("sin(0.2*t) + cos(0.3*t)", 20 * math.pi),
        ("sin(pi*t)^2", 1),
        ("abs(sin(-w*t))", math.pi / 2),
        ("max(0, sin(t + sin(2*t)))", 2 * math.pi),
        ("sin(2*pi*t) + cos(2*pi*t/365)", 365),
        ("sin(t) + sin(sqrt(2)*t)", None),
        ("sin(t) + sin(w*t)", None),
        ("t*sin(t)", None),
        ("sin(t^2)", None),
        ("sin(x*t)", None),
    ],
)
def test_the_period_is_read_from_the_forcing(forcing, period):
    model = Model({"x": f"{forcing} - w*x"}, {"w": 2})
    found = model._period and float(model._period.subs("w", 2))
    assert found == pytest.approx(period)


def test_a_declared_period_ties_what_would_falsify_it():
    model = Model("x' = sin(2*pi*f*t) + sin(2*pi*k*f*t) - x", {"f": 4, "k": 2}, period="3/f")
    assert model._period == 1 / sp.Symbol("f")
    assert model.with_parameters(k=3, f=1)._period == model._period
    with pytest.raises(bifur.InputError, match="correct the period"):
        model.with_parameters(k=2.5)
    with pytest.raises(bifur.InputError, match="k cannot be varied.*period would then be false"):
        bifur.sweep(model, k=[2, 3], protocol=bifur.Protocol(1))


def test_a_text_may_hold_the_whole_model():
    model = Model("N_{1,t+1} = r*N_{1,t} + c; r = 1/4; N_1(0) = 2*r", c=3)
    assert (model.initial, model.parameters) == ({"N_1": 0.5}, {"r": 0.25, "c": 3})
    assert rates(model, 8) == [5]


def test_the_kink_itself_belongs_to_one_side():
    assert rates(Model("x' = x*heav(c - x) + c*heav(x - c)", c=2), 2) == [2]
    assert rates(Model("x' = if(x > 0, x*log(x), 0)"), 0) == [0]


def test_t_is_the_users_if_declared():
    assert Model({"x": "t - x"}, {"t": 2})._time is None


@pytest.mark.parametrize(
    "formula",
    [
        "min(x, c)",
        "Min(c, 9, x)",
        "(x + c - abs(x - c))/2",
        "if(x < c, x, c)",
        "ifelse(x ≥ c, c, x)",
        "x if x <= c else c",
        "if(x > c)then(c)else(x)",
        "Piecewise((x, x < c), (c, True))",
        "x - (x - c)*heaviside(x - c)",
        "x*(x < c) + c*(x >= c)",
        "if(-1 < x < c or x <= -1, x, c)",
        "if((x < c)*(x < c + 1), x, c)",
        "if(max(x - c, 0) > 0, c, x)",
        "(x + c - (x - c)*sign(x - c))/2",
        sp.Piecewise((x, x < c), (c, x >= c)),
        sp.Piecewise((c, (x > c) & (x > c - 1)), (x, True)),
        x - (x - c) * sp.Heaviside(x - c),
    ],
)
def test_every_spelling_of_a_kink_is_exact(formula, tmp_path):
    model = Model({"x": formula}, {"c": 2})
    copies = [pickle.loads(pickle.dumps(model))]
    for name in ("a.toml", "a.ode"):
        bifur.export(model, tmp_path / name)
        copies.append(bifur.load(tmp_path / name))
    for each, state in itertools.product([model, *copies], (0.5, 3.5)):
        signs = np.sign(each._function_of(kinks(each))([state], [2]))
        expected = [min(state, 2), int(state < 2), int(state > 2)]
        for version in (each, piece(each, signs)):
            found = version._functions.linear((0,))([state], [2])
            assert found[[0, 2, 3]] == pytest.approx(expected)
        assert not kinks(piece(each, signs))
        assert each.jacobian()[0].subs({x: state, c: 2}) == int(state < 2)


@pytest.mark.parametrize(
    "formula",
    [
        "heaviside(x - 1) - x",
        "x*(1 - x) - if(x > 3e-7, 1e-9, 0)",
        "if(x > 4e8, 2, 1)",
        "abs(x - 1)/(x - 1)",
        "if(x < 1/3, x, 0.3333)",
        "if((x - 613)^2 < 1e-4, 1, 0) - x",
        "sign(x + 5)",
        "heaviside(t - 10) - x",
        "floor(x)",
        "sign(sin(2*pi*t)) - x",
        "if(x > 0, 1, 0) - x",
        "if(x^3 > 0, 1, 0) - x",
        "if(exp(50*x) > 2, 1, 0)",
        sp.Piecewise((1, x > 1), (0, True)),
    ],
)
def test_a_jump_is_refused_with_a_substitute(formula):
    with pytest.raises(bifur.InputError, match="jumps.*tanh"):
        Model({"x": formula})


@pytest.mark.parametrize(
    "formula",
    [
        "max(x - 1, 0)^0.25",
        "if(1/x > 2, 2, 1/x)",
        "1/abs(x - 1)",
        "max(min(x, sin(2*t)), min(sin(2*t), 0.7), 1/2)",
        "if(x > 0, x*log(x), 0)",
        "1/max(1 - x, 0)",
    ],
)
def test_a_steep_kink_or_a_pole_is_no_jump(formula):
    assert kinks(Model({"x": formula}))


def test_sides_that_meet_by_coincidence_tie_their_parameters():
    model = Model({"x": "if(x < 2, a*x, c) - r*x"}, {"a": 1.5, "c": 3, "r": 1})
    assert set(model._conditions.tied) == {"a", "c"}
    assert rates(model.with_parameters(a=1, c=2), 5) == [-3]
    with pytest.raises(bifur.InputError, match="jumps"):
        model.with_parameters(a=1)


@pytest.mark.parametrize("condition", ["flag", "flag > 0", "flag == 1", "heaviside(flag - 0.5)"])
def test_a_parameter_may_choose_between_equations(condition):
    model = Model({"x": f"if({condition}, 1 - x, 2 - x)"}, {"flag": 0})
    assert (rates(model, 0), rates(model.with_parameters(flag=1), 0), kinks(model)) == (
        [2],
        [1],
        (),
    )
    with pytest.raises(bifur.InputError, match="flag cannot be varied"):
        bifur.simulate(model, 2, changes={1: {"flag": 1}})


def test_a_quotient_takes_its_limit_beyond_a_kink():
    maturation = "(max(x - 1, 0) - m)/(1 - z^(1 - m/max(x - 1, 0)))"
    model = Model({"x": maturation}, {"m": 0.1, "z": 0.1})
    for state in (0.5, 1, 1 + 1e-9, 1 + 3.2e-4):
        assert model._functions.linear((0, 1))([state], [0.1, 0.1]) == pytest.approx(0, abs=1e-200)
        assert model._functions.taylor()([state], [0.1, 0.1], [1]) == pytest.approx(0, abs=1e-200)
    assert rates(model, 1.3) == pytest.approx([0.2 / (1 - 0.1 ** (2 / 3))])
    assert rates(model.with_parameters(z=2), 0.5) == [-0.1]
    with pytest.raises(bifur.InputError, match="a limit at a kink"):
        bifur.sweep(model, z=[0.5, 2], protocol=bifur.Protocol(1))
    share = Model({"x": "(1 - exp(-a*max(x - 1, 0)))/max(x - 1, 0)"}, {"a": 3})
    assert share._functions.linear((0,))([0.5], [3])[[0, 2, 3]] == pytest.approx([3, 0, 1])


def test_xppaut_ranks_a_comparison_with_a_power(tmp_path):
    text = "x'=(2*3>2+1)+10*(1<2&3>4|1)-x\n# bifur: signed = []"
    assert rates(from_file(tmp_path, text, ".ode"), 0) == [13]


@pytest.mark.parametrize("suffix", [".toml", ".ode"])
def test_every_kind_comes_back_from_a_file(suffix, tmp_path):
    models = [
        Model("N(t+1) = N*exp(r*(1 - N) + cos(pi*t/2))", {"r": 2}),
        Model("x' = sin(t) + sin(k*t) - max(x, 0, -x/2)", {"k": 2}, period="2*pi"),
        Model({sp.Symbol("x'"): -sp.Symbol("x'"), sp.Symbol("N(t+1)"): 1}),
    ]
    for model in models:
        bifur.export(model, (tmp_path / "a").with_suffix(suffix))
        back = bifur.load((tmp_path / "a").with_suffix(suffix))
        assert (back.equations, back.time, back._period) == (
            model.equations,
            model.time,
            model._period,
        )


@pytest.mark.parametrize("text", ["x(t+1) = r*x", "x' = r*sin(t) - x", "x' = min(r, x)"])
def test_pydstool_refuses_what_it_cannot_trace(text):
    with pytest.raises(bifur.InputError, match="use the native back end"):
        bifur.cross_check(Model(text, {"r": 1}), r=(0, 1))
