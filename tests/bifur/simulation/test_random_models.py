"""Random food webs, with every kind of state and response, against scipy."""

import numpy as np
import pytest

import bifur
from tests.bifur.simulation.models import model, scipy_solution

RESPONSES = [
    "{x}/(1 + {x})", "(1 - exp(-{x}))", "{x}^b/(1 + {x}^b)", "tanh({x})", "log(1 + {x})",
    "{x}/({x} + {y})", "{x}^2/(1 + {x}^2)", "sqrt({x})*{x}^(b - 1)/(1 + {y})", "atan({x})",
]  # fmt: skip


def random_web(seed):
    """A nutrient, two phenotypes that feed each other, a predator and a signed trait."""
    random = np.random.default_rng(seed)

    def c():
        return f"{random.uniform(0.2, 1.5):.2f}"

    def eats(food, eater):
        return f"{c()}*{random.choice(RESPONSES).format(x=food, y=eater)}*{eater}"

    uptake, first, second = eats("N", "(u + d)"), eats("u", "y"), eats("d", "y")
    equations = {
        "N": f"{c()}*(2 - N) - {uptake}",
        "u": f"{uptake}*u/(u + d) - {first} - u*y^b/(1 + y^b) + {c()}*d - u/10"
        if seed % 2
        else f"N*u/(1 + N) - {first} - u*y^b/(1 + y^b) + {c()}*d - u^2",
        "d": f"u*y^b/(1 + y^b) - 2*d - {second}",
        "y": f"{first} + {second} - y*exp(z)/5",
        "z": f"{c()}*(y - u) - z",
    }
    start = dict(zip(equations, random.uniform(0.1, 1, 5), strict=True))
    return model(equations, {"b": random.uniform(1.6, 3)}, signed=["z"], initial=start)


@pytest.mark.parametrize("seed", range(8))
def test_simulate_and_sweep_agree_with_scipy(seed):
    web, times = random_web(seed), np.linspace(0, 10, 2001)
    expected = scipy_solution(web, times, web.initial, atol=1e-20)
    run = bifur.simulate(web, 10, times=times)
    np.testing.assert_allclose(list(run.states.values()), expected, rtol=1e-7, atol=1e-9)
    protocol = bifur.Protocol(10, transient=0, measures=["mean", "minimum", "maximum", "final"])
    cell = bifur.sweep(web, protocol=protocol)
    np.testing.assert_allclose(cell["final"], expected[:, -1], rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(cell["mean"], np.trapezoid(expected, times) / 10, atol=1e-5)
    np.testing.assert_allclose(cell["minimum"], expected.min(axis=1), atol=1e-5)
    np.testing.assert_allclose(cell["maximum"], expected.max(axis=1), atol=1e-5)
