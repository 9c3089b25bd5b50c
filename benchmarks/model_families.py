"""Seeded models unlike the catalogue, each with what its author knows of its states.

Every model gets other names, another order of states, and other units of states and of time.
bifur is given the equations, the parameters and (where a total needs it) the start, and no more.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

import bifur

P, Q = sp.symbols("p q")
SIGNED, FREQUENCY = (-math.inf, math.inf), (0.0, 1.0)
Draw = Callable[[float, float], float]


@dataclass
class Specimen:
    """Equations in the parameters p and q, which range from 0.2 to 3.

    `box` has the states that are no densities. Each of `totals` is a list of weights by state.
    """

    equations: dict[sp.Symbol, sp.Expr]
    box: dict[sp.Symbol, tuple[float, float]] = field(default_factory=dict)
    counters: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    totals: list[dict[sp.Symbol, float]] = field(default_factory=list)
    start: dict[sp.Symbol, sp.Expr] = field(default_factory=dict)
    units: dict[sp.Symbol, float] = field(default_factory=dict)

    def disguised(self, rng: np.random.Generator) -> "Specimen":
        old = [*self.equations, *self.counters]
        new = {x: sp.Symbol(f"s{k}") for x, k in zip(old, rng.permutation(len(old)), strict=True)}
        unit = {x: 1 if self.box.get(x) == FREQUENCY else _power_of_ten(rng, 3) for x in old}
        pace, inverse = _power_of_ten(rng, 2), {x: new[x] / unit[x] for x in old}

        def rates(given: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
            order = sorted(given, key=lambda x: new[x].name)
            return {new[x]: pace * unit[x] * given[x].xreplace(inverse) for x in order}

        return Specimen(
            rates(self.equations),
            {new[x]: span for x, span in self.box.items()},
            rates(self.counters),
            [{new[x]: w / float(unit[x]) for x, w in total.items()} for total in self.totals],
            {new[x]: unit[x] * sp.S(value) for x, value in self.start.items()},
            {new[x]: float(unit[x]) for x in self.equations},
        )

    def model(self, p: float, q: float) -> bifur.Model:
        window = {P: (0.2, 3), Q: (0.2, 3)}
        equations = self.equations | self.counters
        return bifur.Model(equations, {P: p, Q: q}, initial=self.start, window=window)


def _power_of_ten(rng: np.random.Generator, most: int) -> sp.Rational:
    return sp.Integer(10) ** int(rng.integers(-most, most + 1))


def quota(u: Draw, rng: np.random.Generator) -> Specimen:
    """Droop's chemostat, with a grazer or a second alga in some."""
    n, z = sp.symbols("n z")
    dilution, equations, taken, food = 0.4 * Q, {}, 0, 0
    grazed = rng.random() < 0.4
    for k in range(1 if grazed else rng.integers(1, 3)):
        biomass, cell = sp.symbols(f"b{k} c{k}")
        uptake, mu, least = u(0.4, 1.5) * n / (u(0.3, 2) + n), u(0.8, 1.8), u(0.1, 0.4)
        food = u(0.5, 1.5) * biomass / (u(1, 4) + biomass) if grazed else 0
        equations[cell] = uptake - mu * (cell - least)
        equations[biomass] = (mu * (1 - least / cell) - dilution) * biomass - food * z
        taken += uptake * biomass
    equations[n] = dilution * (P - n) - taken
    return Specimen(equations | ({z: (u(0.7, 1) * food - 0.3 * dilution) * z} if grazed else {}))


def trait(u: Draw, rng: np.random.Generator) -> Specimen:
    """Prey and predator, with a defence that is a frequency, a size or a signed deviation."""
    x, y, z = sp.symbols("x y z")
    cost, gain, speed = u(0.1, 0.6), u(0.4, 0.9), 10 ** u(-4, 0)
    kind = rng.integers(3)
    growth, attack, change = [
        (1 - cost * z, 1 - gain * z, z * (1 - z) * (gain * y - cost - u(0.02, 0.3) * z)),
        (1 - cost * z / (1 + z), 1 / (1 + gain * z), (u(0.2, 1) + y) / z - z),
        (1 - cost * sp.tanh(z) ** 2, sp.exp(-gain * z * z), u(0.2, 1) - u(0.5, 2) * y - z),
    ][kind]
    eaten = attack * x / (1 + u(0, 0.8) * x)
    equations = {
        x: x * (growth - x / (2 * P)) - eaten * y,
        y: (u(0.5, 0.9) * eaten - 0.2 * Q) * y,
        z: speed * change,
    }
    return Specimen(equations, [{z: FREQUENCY}, {}, {z: SIGNED}][kind])


def stages(u: Draw, rng: np.random.Generator) -> Specimen:
    """A consumer with two or three stages, whose births switch on steeply or are crowded."""
    r, *stage = sp.symbols(f"r a:{rng.integers(2, 4)}")
    intake, adult = u(2, 6) * r / (u(0.5, 2) + r), stage[-1]
    net = intake - u(0.3, 1)
    births = [
        intake,
        net * (1 + sp.tanh(net / 10 ** u(-2, -0.5))) / 2,
        intake * r**8 / (u(0.3, 1) ** 8 + r**8),
        intake * (1 - adult / u(1, 4)),
    ][rng.integers(4)]
    equations = {r: u(0.3, 1) * (P - r) - intake * (adult + u(0, 0.5) * stage[0])}
    inflow = u(0.4, 0.9) * births * adult
    for x in stage:
        maturing = 0 if x == adult else u(0.3, 1.5) * x
        equations[x], inflow = inflow - maturing - u(0.1, 0.4) * Q * x, maturing
    return Specimen(equations)


def epidemic(u: Draw, rng: np.random.Generator) -> Specimen:
    """SEIRS, open with a case counter, closed, or with parents who imitate vaccination."""
    s, e, i, r, x, c = sp.symbols("s e i r x c")
    mu, waning, onset, recovery = u(0.02, 0.1), u(0.02, 0.3), u(0.3, 2), 0.4 * Q
    infection = P * s * i * (1 + u(0, 8) * i * int(rng.integers(2)))
    flows = {
        s: waning * r - infection,
        e: infection - onset * e,
        i: onset * e - recovery * i,
        r: recovery * i - waning * r,
    }
    kind = rng.integers(3)
    if kind == 0:
        return Specimen(flows, totals=[dict.fromkeys(flows, 1)], start={s: 0.9, e: 0, i: 0.1, r: 0})
    equations = {state: flow - mu * state for state, flow in flows.items()}
    if kind == 1:
        return Specimen(equations | {s: equations[s] + mu}, counters={c: infection})
    imitation = u(0.5, 3) * x * (1 - x) * (i - u(0.01, 0.06) + u(0.01, 0.1) * (2 * x - 1))
    return Specimen(equations | {s: equations[s] + mu * (1 - x), x: imitation}, {x: FREQUENCY})


def reactions(u: Draw, rng: np.random.Generator) -> Specimen:
    """Mass action on a cycle of conversions, with catalysed steps; closed, or fed and drained."""
    x = sp.symbols(f"x:{rng.integers(3, 6)}")
    equations = dict.fromkeys(x, sp.S.Zero)

    def react(rate: sp.Expr, source: sp.Symbol, product: sp.Symbol) -> None:
        equations[source] -= rate
        equations[product] += rate

    for k, source in enumerate(x):
        react((Q if k == 0 else 10 ** u(-1.5, 1.5)) * source, source, x[(k + 1) % len(x)])
    for _ in range(rng.integers(1, 4)):
        source, product = (x[k] for k in rng.permutation(len(x))[:2])
        catalyst = product ** int(rng.integers(1, 3)) if rng.random() < 0.7 else x[rng.integers(3)]
        react(10 ** u(-1, 2) * source * catalyst, source, product)
    if rng.random() < 0.5:
        start = dict.fromkeys(x, 0) | {x[0]: P}
        return Specimen(equations, totals=[dict.fromkeys(x, 1)], start=start)
    flow = 10 ** u(-1.5, 0)
    return Specimen({s: rate + flow * (P * int(s == x[0]) - s) for s, rate in equations.items()})


def signed(u: Draw, rng: np.random.Generator) -> Specimen:
    """A nerve, a spring that may heat up, a burster or convection, with no sign declared."""
    x, y, z = sp.symbols("x y z")
    kind = rng.integers(4)
    equations = [
        {x: x - x**3 / 3 - y + P - 1, y: u(0.02, 0.3) * (x + u(0.2, 0.9) - Q * y)},
        {x: y, y: (P - 1) * x - x**3 - 0.3 * Q * y + u(-0.4, 0.4), z: y * y - u(0.2, 1) * z},
        {x: y - x**3 + u(2, 3) * x**2 - z + P, y: 1 - 5 * x**2 - y, z: 0.1 * (Q * (x + 1.6) - z)},
        {x: u(4, 12) * (y - x), y: x * (3 * P - z) - y, z: x * y - Q * z},
    ][kind]
    return Specimen(equations, {s: SIGNED for s in equations if (kind, s) != (1, z)})


FAMILIES = (quota, trait, stages, epidemic, reactions, signed)


def specimen(seed: int) -> Specimen:
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    return family(lambda low, high: round(rng.uniform(low, high), 3), rng).disguised(rng)
