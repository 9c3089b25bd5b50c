"""Draw the manual's figures again: `python docs/_tools/figures.py [NAME ...]`.

Without names it draws all of them, which takes a few minutes.
"""

import contextlib
import io
import sys
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from PIL import Image

import bifur

DOCS = Path(__file__).parents[1]
#: Sharp on a screen, and some tens of kB a figure.
DOTS_PER_INCH, COLOURS, WIDEST = 110, 96, 1400
#: The gallery's models from the catalogue. Their files are exported here.
CATALOGUE = ("inducible-post-encounter", "web-8", "two-predators-3", "chemostat")
WITH_CYCLES = ("allee",)


def save(figure: Any, name: str) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, dpi=DOTS_PER_INCH, bbox_inches="tight")
    plt.close(figure)
    shrink(buffer, DOCS / "figures" / f"{name}.png")


def shrink(source: Any, target: Any) -> None:
    picture = Image.open(source).convert("RGB")
    picture.thumbnail((WIDEST, 4 * WIDEST))
    picture.quantize(COLOURS, Image.Quantize.FASTOCTREE).save(target, "PNG", optimize=True)


def gallery_model(name: str) -> bifur.Model:
    path = DOCS / "gallery" / f"{name}.toml"
    if name in CATALOGUE:
        bifur.export(name, path)
    return bifur.load(path)


def signed(equations: Mapping[str, str], **parameters: float) -> bifur.Model:
    return bifur.Model(equations, parameters, signed=list(equations))


def ring(growth: str, **parameters: float) -> bifur.Model:
    """A rotation whose radius grows at a rate that depends on R, the radius squared."""
    rate = growth.replace("R", "(x^2 + y^2)")
    return signed({"x": f"({rate})*x - y", "y": f"({rate})*y + x"}, **parameters)


def whole(result: Any) -> Any:
    if not result.complete:
        raise SystemExit(f"{result.model.name} is incomplete: {' '.join(result.warnings)}")
    return result


def plane(model: bifur.Model, all_curves: bool = False, **options: Any) -> Any:
    return whole(bifur.diagram(model, **options)).plot(all_curves=all_curves, title="").figure


def drawn_by(page: str, heading: str) -> Any:
    """The figure of the first example under a heading."""
    text = (DOCS / page).read_text(encoding="utf-8").partition(f"## {heading}\n")[2]
    names = {"bifur": bifur}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        exec(text.partition("```python\n")[2].partition("```")[0], names)
    return names["figure"]


def both_sides(
    model: bifur.Model,
    vary: Mapping[str, tuple[float, float]],
    values: Sequence[float],
    state: str,
    starts: Sequence[Mapping[str, float]],
    until: float,
    since: float = 0,
    limits: tuple[float, float] | None = None,
) -> Any:
    """The branches along a parameter, and beside them runs on each side of the bifurcation."""
    (name,) = vary
    figure = plt.figure(figsize=(9, 3.6), layout="constrained")
    panels = figure.subplot_mosaic("LA;LB", width_ratios=[1.15, 1])
    whole(bifur.branch(model, vary, cycles=len(model.states) > 1)).plot(state, ax=panels["L"])
    panels["L"].set(title="", ylim=limits)
    legend = panels["L"].get_legend()
    words = [text.get_text() for text in legend.get_texts()]
    figure.legend(legend.legend_handles, words, loc="outside lower center", ncols=4, frameon=False)
    legend.remove()
    for letter, value in zip("AB", values, strict=True):
        panels["L"].axvline(value, color="0.6", linewidth=0.7)
        panels["L"].text(
            value, 1.01, letter, ha="center", transform=panels["L"].get_xaxis_transform()
        )
        for start in starts:
            run = bifur.simulate(model.with_parameters({name: value}), until, initial=start)
            late = run.time >= since
            panels[letter].plot(run.time[late], run[state][late], linewidth=1)
        panels[letter].set_title(f"{letter}: {name} = {value:g}", loc="left", fontsize=10)
        panels[letter].set_ylabel(state)
    panels["A"].sharey(panels["B"])
    panels["A"].autoscale()
    panels["B"].set_xlabel("time")
    return figure


def torus() -> Any:
    """A cycle with a second, slower rotation laid over it."""
    model = signed(
        {
            "x": "(1 + u - x^2 - y^2)*x - y",
            "y": "(1 + u - x^2 - y^2)*y + x",
            "u": "(p - u^2 - v^2)*u - 0.13*v",
            "v": "(p - u^2 - v^2)*v + 0.13*u",
        },
        p=0,
    )
    figure, panels = plt.subplots(1, 2, figsize=(9, 2.2), layout="constrained", sharey=True)
    for ax, p in zip(panels, (-0.1, 0.3), strict=True):
        start = {"x": 1, "y": 0, "u": 0.1, "v": 0}
        run = bifur.simulate(model.with_parameters(p=p), 350, initial=start)
        late = run.time >= 200
        ax.plot(run.time[late], run["x"][late], linewidth=1)
        ax.set(title="before" if p < 0 else "after", xlabel="time")
    panels[0].set_ylabel("x")
    return figure


def figures() -> dict[str, Callable[[], Any]]:
    grazer, lake, allee, chain = (
        gallery_model(name) for name in ("rosenzweig-macarthur", "lake", "allee", "food-chain")
    )
    near, far = {"x": 0.15, "y": 0}, {"x": 1.3, "y": 0}
    rings = ring("p + q*R - R^2", p=0, q=1)
    pitchfork = signed({"x": "p*x - x^3"}, p=0)
    hopf_pair = {"x": "(p - x^2 - y^2)*x - y", "y": "(p - x^2 - y^2)*y + x"}
    second_pair = {"u": "(q - u^2 - v^2)*u - 1.7*v", "v": "(q - u^2 - v^2)*v + 1.7*u"}
    square = {"p": (-1, 1), "q": (-1, 1), "all_curves": True}
    runaway = bifur.Model({"N": "1 + (b - 1)*N"}, {"b": 0.5})
    liebig = {"N": "N*(min(light, 1) - N)"}
    hill = bifur.Model(
        "dx/dt = x*(1 - x/K) - f*y; dy/dt = 0.5*f*y - m*y; f = x^q/(1 + x^q)", K=4, m=0.25, q=2
    )
    sides = {
        "transcritical": (grazer, {"K": (0, 2.5)}, (0.7, 1.8), "y", [{"x": 0.7, "y": 0.2}], 150),
        "fold": (lake, {"load": (0, 0.15)}, (0.065, 0.095), "P", [{"P": 0.1}, {"P": 1.5}], 150),
        "hopf": (grazer, {"K": (1.5, 4.5)}, (2.4, 3.6), "y", [{"x": 1.2, "y": 1}], 250),
        "cycle-fold": (rings, {"p": (-0.4, 0.2)}, (-0.32, -0.12), "x", [far, near], 50),
        "pitchfork": (pitchfork, {"p": (-1, 1)}, (-0.5, 0.5), "x", [{"x": 0.2}, {"x": -0.2}], 15),
        "period-doubling": (
            chain,
            {"b1": (2, 2.35)},
            (2.22, 2.33),
            "z",
            [{}],
            6000,
            5200,
            (11, 14),
        ),
        "homoclinic": (allee, {"m": (0.72, 0.77)}, (0.73, 0.74), "x", [{"x": 0.8, "y": 0.06}], 400),
        "boundary": (runaway, {"b": (0, 1.2)}, (0.7, 1.05), "N", [{"N": 1}], 15, 0, (0, 30)),
    }
    return {
        **{name: partial(both_sides, *arguments) for name, arguments in sides.items()},
        "switch": lambda: both_sides(
            bifur.Model(liebig, {"light": 1}),
            {"light": (0.1, 2)},
            (0.6, 1.5),
            "N",
            [{"N": 0.1}],
            15,
        ),
        "torus": torus,
        "bautin": partial(plane, rings, p=(-0.4, 0.3), q=(-1, 1), cycles=True),
        "bogdanov-takens": partial(
            plane, gallery_model("bazykin"), alpha=(0.36, 0.48), delta=(0.16, 0.24), cycles=True
        ),
        "zero-hopf": partial(plane, signed(hopf_pair | {"u": "q - u^2"}, p=0, q=0), **square),
        "double-hopf": partial(plane, signed(hopf_pair | second_pair, p=0, q=0), **square),
        "kinks": partial(plane, bifur.load("stoichiometric-grazer"), all_curves=True),
        "seasons": partial(plane, bifur.load("seasonal-predator-prey"), cycles=True),
        "maps": lambda: (
            whole(bifur.branch("ricker", r=(1.5, 3.3), cycles=True)).plot("N", title="").figure
        ),
        # A short budget leaves a sleeve that can be seen. Its width depends on the computer.
        "proof": partial(plane, bifur.load("rosenzweig-macarthur"), prove=True, budget=0.15),
        "orbit-diagram": lambda: (
            whole(bifur.branch("web-1", K=(1, 20), m=0.3, cycles=True)).plot(title="")[0].figure
        ),
        "estimated-edges": partial(
            plane, bifur.load("web-1"), K=(0, 20), m=(0.2, 0.5), cycles=True
        ),
        "diagram": partial(plane, bifur.load("web-7", mu=0.15)),
        "paper": partial(drawn_by, "figures.md", "Several panels"),
        "verdict-scan": lambda: whole(bifur.classify(hill, q=(0.5, 2))).plot(title="").figure,
        "tutorial-branch": lambda: (
            bifur.branch(grazer, K=(0, 8), cycles=True).plot()[0].set_title("").figure
        ),
        **{
            f"gallery-{name}": partial(plane, gallery_model(name), cycles=name in WITH_CYCLES)
            for name in sorted({*CATALOGUE, *(path.stem for path in DOCS.glob("gallery/*.toml"))})
        },
    }


if __name__ == "__main__":
    known = figures()
    for chosen in sys.argv[1:] or known:
        save(known[chosen](), chosen)
