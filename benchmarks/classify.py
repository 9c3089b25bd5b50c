"""The time that `classify` takes, and how well its two routes agree on random models.

python -m benchmarks.classify [MODELS]
"""

import math
import sys
import time

import numpy as np
import sympy as sp

import bifur
from bifur._classify import Classification
from bifur._classify.compute import structure_for
from bifur._classify.numerical import classify_numerically
from bifur._classify.result import Roles
from bifur._classify.slices import Slicer

TIMED = ("rosenzweig-macarthur", "response-f4", "inducible-post-encounter", "web-1", "web-10")
x, y, K, m = sp.symbols("x y K m")


def random_model(seed: int) -> bifur.Model:
    """A prey-dependent response of one of ten shapes, in random units of density and time."""
    random = np.random.default_rng(seed)
    a, b, c, growth, efficiency = (10 ** random.uniform(-1, 1, 5)).round(3).tolist()
    u, rate = x / 10 ** random.uniform(-6, 6), 10 ** random.uniform(-4, 4)
    power = round(random.uniform(0.6, 4), 2)
    shapes = [
        u**power / (a + u**power),
        1 - sp.exp(-a * u),
        (1 - sp.exp(-u)) ** power,
        u / (a + b * u + c * u**2),
        u**2 / (a + b * u + u**2 + c * u**3 / 100),
        u / (1 + u * (sp.exp(-a * u) + b / 10)),
        u / (a + u) + b * u**3 / (1000 * c + u**3),
        u / (1 + u) + a * u / 100,
        sp.tanh(u) ** 2,
        sp.log(1 + u**2),
    ]
    eaten = rate * shapes[seed % len(shapes)]
    theta = float(random.choice([0.5, 1, 1, 1.3, 2]))
    prey = rate * growth * x * (1 - (x / K) ** theta) - eaten * y
    return bifur.Model({x: prey, y: y * (efficiency * eaten - m)}, {K: 3, m: 0.1})


def numerically(model: bifur.Model) -> Classification:
    roles = Roles("K", "m")
    return classify_numerically(Slicer(structure_for(model, roles), roles))


def agree(exact: Classification, numerical: Classification) -> bool:
    error = (exact.breadth_error or 0) + (numerical.breadth_error or 0)
    onsets = exact.smallest_destabilising, numerical.smallest_destabilising
    return (
        exact.verdict == numerical.verdict
        and math.isclose(exact.breadth_limit or 0, numerical.breadth_limit or 0, abs_tol=error)
        and (onsets[0] is None) == (onsets[1] is None)
        and math.isclose(onsets[0] or 0, onsets[1] or 0, rel_tol=1e-6)
    )


def main(count: int = 100) -> int:
    bifur.classify("bitrophic-genetic")  # loads the engine
    for name in TIMED:
        model, started = bifur.load(name), time.process_time()
        result = bifur.classify(model)
        seconds = time.process_time() - started
        print(f"| {name} | {len(model.states)} | {result.evidence} | {seconds:.1f} |", flush=True)
    compared = differing = 0
    for seed in range(count):
        model = random_model(seed)
        exact = bifur.classify(model)
        if exact.evidence == "exact":
            compared += 1
            if not agree(exact, numerical := numerically(model)):
                differing += 1
                print(f"Seed {seed}:\n{exact}\n{numerical}\n", flush=True)
    print(f"The routes agree on {compared - differing} of the {compared} models that both cover.")
    return int(differing > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:2])))
