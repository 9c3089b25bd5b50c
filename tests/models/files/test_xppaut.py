import shutil
import subprocess
import warnings

import numpy as np
import pytest
import sympy as sp

import bifur

# At m = 0.2 the grazer needs N = 1, and the Hopf point is at K = 2 N + 1/(a h) = 4.5.
GRAZER = """\
# Rosenzweig-MacArthur in the spellings that real .ode files mix.
" a comment of the other kind
p r=1, K = 3 a=.5
param m=2e-1,lambda=0.56
number h=.8
!half=1/(A*h)
eat(u,v)=u*v/(h*(half+u))
dN/dt=r*N*(1-n/k)-Loss
I'=lambda*eat(N,I)-\\
   m*I
loss=eat(N,I)
aux total=N+I
N(0)=1
init I=.5
set rich {K=8}
@ total=200,dt=.05,xp=N,yp=I
d
"""
pytestmark = pytest.mark.filterwarnings("ignore::bifur.InputWarning")


@pytest.fixture
def load(tmp_path):
    def read(text):
        (tmp_path / "model.ode").write_bytes(text.encode())
        return bifur.load(tmp_path / "model.ode")

    return read


@pytest.mark.filterwarnings("error")
def test_the_grazer_gives_its_points(load):
    model = load(GRAZER.replace("\n", "\r\n"))
    assert (model.states, model.signed, model.initial) == (("N", "I"), (), {"N": 1, "I": 0.5})
    points = {point.kind: point.parameters["K"] for point in bifur.branch(model, K=(0, 10)).points}
    assert points == pytest.approx({"transcritical": 1, "hopf": 4.5}, abs=1e-8)


# Each value is what XPPAUT 6.11 computes for the first derivative.
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x'=2^3^2", 64),
        ("x'=2**3**2", 64),
        ("x'=-2^2^3", -64),
        ("x'=log(10)", 2.3025851),
        ("x'=PI", 3.1415927),
        ("x'=mod(-1,3)+10*heav(0)", 12),
        ("x'=sum(1,3)of(i'^2)", 14),
        ("x'=sum(2,1)of(5)", 0),
        ("par a\nx'=a+1", 1),
        ("p = 3\nx'=p", 3),
        ("d=3\nx'=d", 3),
        ("par a=2\nf(a)=a*3\nx'=f(1)", 3),
        ("f(t)=t*2\nx'=f(3)", 6),
        ("par a[1..2]=3\nx'=a1+a2", 6),
        ("par a=1\n!d=9\npar b=2\nx'=shift(a,1)", 9),
        ("u=4\n!d=9\nv=5\nx'=shift(u,1)", 5),
        ("% a note\nx'=2", 2),
        ("# a comment goes on \\\ny'=3\nx'=2", 2),
        ("x'=2\ndone\nx'=3", 2),
    ],
)
def test_formulas_mean_what_they_do_in_xppaut(load, text, value):
    model = load(text)
    values = {model.symbols[name]: number for name, number in model.parameters.items()}
    assert model.states == ("x",)
    assert float(model.derivative()[0].subs(values)) == pytest.approx(value, rel=1e-7)


def test_arrays_sums_and_shifts(load):
    model = load(
        "par n=3, c=2 [0,5]\nx[1..3]'=[j]*x[j]*(n-all)\nall=sum(0,n-1)of(shift(x1,i'))\n"
        "%[1..2]\ny[j]'=c*x[j+1]-y[j]*x[1]\ny[j](0)=[j*2]\n%\n"
    )
    x1, x2, x3, y2, c = sp.symbols("x1 x2 x3 y2 c")
    assert sp.expand(model.equations[x2] - 2 * x2 * (3 - x1 - x2 - x3)) == 0
    assert model.equations[y2] == c * x3 - y2 * x1
    assert model.parameters == {"c": 2}  # n counts terms, so it cannot be varied
    assert model.initial == {"x1": 0, "x2": 0, "x3": 0, "y1": 2, "y2": 4}


def test_a_keyword_can_be_a_state_and_outputs_may_be_anything(load):
    model = load("n q=2\nn'=q*f\nf=n\naux f=heav(t-1)*f\nunused=delay(n,1)\nbndry n-n'")
    assert model.equations == {sp.Symbol("n"): sp.Symbol("q") * sp.Symbol("n")}


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("y'=delay(x,2)", "'delay' makes a delay"),
        ("y'=int{exp(-t)#x}", "'int' makes an integral"),
        ("volt y=x", "'volt' makes an integral"),
        ("wiener w", "'wiener' makes noise"),
        ("y'=normal(0,1)", "'normal' makes noise"),
        ("markov z 2", "'markov' makes a Markov"),
        ("global 1 x-1 {x=0}", "'global' makes an event"),
        ("y'=heav(x-1)", "the equation of y jumps where x - 1 = 0"),
        ("y'=if(x>1)then(1)else(0)", "the equation of y jumps where x - 1 = 0"),
        ("y'=x*(x<1)", "the equation of y jumps where x - 1 = 0"),
        ("0=x-z", "'0=' makes an algebraic"),
        ("table w % 3 0 1 t\ny'=w(x)", "'table' makes a look-up table"),
        ("export {x} {z}", "'export' makes a call"),
        ("#include more.ode", "'#include' is not followed"),
        ("par a=1/2", "'a=1/2' is not a plain number"),
        ("par a=0,5", "cannot read '5'"),
        ("X'=1", "'X' is declared twice"),
        ("y'=shift(x,5)", "'shift' runs off"),
        ("%[1..2]", "this block of arrays is never closed"),
        ("don't stop here", "cannot read"),
    ],
)
def test_what_cannot_be_analysed_is_refused_by_name_and_line(load, line, words):
    with pytest.raises(bifur.InputError, match=f"^model.ode, line 3: {words}"):
        load(f"# a model\nx'=-x\n{line}\ndone\n")


@pytest.mark.parametrize(
    ("text", "signed"),
    [
        ("x'=y\ny'=-sin(x)", ("x", "y")),
        ("v'=-(v+60)-w*(v+80)\nw'=(1+tanh(v))/2-w", ("v",)),
        ("s'=1-s-s*n\nn'=n*(s-1)", ()),
        ("par h=0.1\nx'=x*(1-x)-h", ()),
        ("x'=x*(1-x^2)\ninit x=-1", ("x",)),
    ],
)
def test_signs_are_inferred_aloud(load, text, signed):
    with pytest.warns(bifur.InputWarning, match="# bifur: signed"):
        assert load(text).signed == signed


@pytest.mark.filterwarnings("error")
def test_a_comment_settles_what_the_format_leaves_open(load):
    model = load('# bifur: signed = ["X"]\n# bifur: window = {MU = [-1, 1]}\np mu=1\nx\'=mu-x^2')
    assert (model.signed, model.window) == (("x",), {"mu": (-1, 1)})


def test_unused_parameters_are_left_out_aloud(load):
    with pytest.warns(bifur.InputWarning, match="left out scale"):
        assert load("par r=1,scale=2\nx'=r*x\naux y=scale*x").parameters == {"r": 1}


#: A start, our value of x2, and that of XPPAUT 6.11.
STARTS = [
    ("x2(0)=1/4", 0.25, 1),
    ("x2(0)=a", 3, 0),
    ("x2(0)=2*a", 6, 2),
    ("%[1..2]\nx[j](0)=[j]/4\n%", 0.5, 2),
    ("x2(0)= 2.5e-1", 0.25, 0.25),
    ("x[1..2](0)=a*[j]/4", 1.5, 1.5),
]
STARTED = "par a=3\nx[1..2]'=-a*x[j]\n{}\n@ total=1,dt=1\ndone\n"


@pytest.mark.parametrize(("line", "ours", "theirs"), STARTS)
def test_a_start_that_xppaut_reads_otherwise_is_told_of(load, line, ours, theirs):
    with warnings.catch_warnings(record=True, action="always") as notes:
        assert load(STARTED.format(line)).initial["x2"] == ours
    assert any("XPPAUT takes only" in str(note.message) for note in notes) == (ours != theirs)


@pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
@pytest.mark.parametrize(("line", "ours", "theirs"), STARTS)
def test_xppaut_starts_where_we_say_that_it_does(tmp_path, line, ours, theirs):
    (tmp_path / "m.ode").write_text(STARTED.format(line))
    subprocess.run(["xppaut", "m.ode", "-silent"], cwd=tmp_path, capture_output=True, timeout=30)
    assert np.loadtxt(tmp_path / "output.dat")[0, 2] == theirs
