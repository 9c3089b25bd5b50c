"""Seeded models of each kind that is hard to classify, and a brute force that shares no code.

The brute force has each branch in closed form, as a function of one density. It samples that
densely and takes the eigenvalues of sympy's Jacobian. bifur gets the model in other units.

python -m benchmarks.verdict_kinds [SEEDS] [KIND ...]
"""

import itertools
import math
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

import bifur

#: The running variable s of a branch is in (0, 1); these are its logits.
_LOGITS = np.linspace(-27, 27, 3001) + 1e-3
#: Two ends of stretches that meet are located to this share of m.
_MEETING = 1e-7
_ENRICHMENTS = 10 ** np.linspace(-2, 4, 61)
Interval = tuple[float, float]


@dataclass
class Case:
    """`branches` are lines "name = formula; …" in s, or in t = s/(1 − s), for the states and m."""

    equations: dict[str, str]
    branches: list[str]
    options: dict = field(default_factory=dict)
    #: A state whose equation follows from a conserved total, and its value.
    eliminated: dict[str, str] = field(default_factory=dict)
    enrichments: np.ndarray = field(default_factory=lambda: _ENRICHMENTS)


def _draw(random: np.random.Generator, count: int, spread: float = 0.5) -> list[float]:
    return (10 ** random.uniform(-spread, spread, count)).round(3).tolist()


def _response(random: np.random.Generator, prey: str, power: int = 0) -> str:
    a, h = _draw(random, 2)
    power = power or int(random.integers(1, 3))
    return f"({a}*{prey}**{power}/(1 + {a * h:.6g}*{prey}**{power}))"


def allee(random: np.random.Generator) -> Case:
    r, A, e, d = _draw(random, 4)
    growth = [
        f"x*({r + d / 3}*x/(x + {A}) - {d / 3} - {r}*x/K)",
        f"{r}*x*(1 - x/K)*(x - {A})/(x + {d})",
    ][random.integers(2)]
    f = _response(random, "x")
    equations = {"x": f"{growth} - {f}*y", "y": f"({e}*{f} - m)*y"}
    return Case(equations, [f"x = (K + {A})*s; y = {growth}/{f}; m = {e}*{f}"])


def harvest(random: np.random.Generator) -> Case:
    r, H, e = _draw(random, 3)
    prey, predator = [(H / 5, 0), (0, H / 10), (H / 5, H / 20)][random.integers(3)]
    f, growth = _response(random, "x"), f"({r}*x*(1 - x/K) - {prey})"
    equations = {"x": f"{growth} - {f}*y", "y": f"({e}*{f} - m)*y - {predator}"}
    return Case(equations, [f"x = K*s; y = {growth}/{f}; m = {e}*{f} - {predator}/y"])


def thin_band(random: np.random.Generator) -> Case:
    """Crowley–Martin interference, close to c = a/r on either side."""
    r, a, h, e = _draw(random, 4, 0.3)
    c = a / r * (1 + random.choice([-1, -1, -1, 1]) * 10 ** random.uniform(-3.5, -1))
    f, eaten = f"({a}*x/((1 + {a * h}*x)*(1 + {c}*y)))", f"({r / a}*(1 - x/K)*(1 + {a * h}*x))"
    equations = {"x": f"{r}*x*(1 - x/K) - {f}*y", "y": f"({e}*{f} - m)*y"}
    return Case(equations, [f"x = K*s; y = {eaten}/(1 - {c}*{eaten}); m = {e}*{f}"])


def _chain(random: np.random.Generator, power: int, closure: bool, margin: float) -> Case:
    r, e1, e2, a, h, d2 = _draw(random, 6, 0.3)
    f1, f2 = f"({a}*x**{power}/(1 + {a * h}*x**{power}))", _response(random, "y", power)
    d, loss = e1 / h * (1 - margin), f"m*z - {d2 / 5}" if closure else "m"
    equations = {
        "x": f"{r}*x*(1 - x/K) - {f1}*y",
        "y": f"({e1}*{f1} - {d})*y - {f2}*z",
        "z": f"({e2}*{f2} - {loss})*z",
    }
    m = f"({e2}*{f2} - {d2 / 5})/z" if closure else f"{e2}*{f2}"
    return Case(
        equations, [f"x = K*s; y = {r}*x*(1 - x/K)/{f1}; z = ({e1}*{f1} - {d})*y/{f2}; m = {m}"]
    )


def closure(random: np.random.Generator) -> Case:
    return _chain(random, 1, True, random.uniform(0.5, 0.9))


def sigmoid_chain(random: np.random.Generator) -> Case:
    return _chain(random, 2, False, random.uniform(0.4, 0.9))


def remote_chain(random: np.random.Generator) -> Case:
    margin = 10 ** random.uniform(-9, -5)
    case = _chain(random, 1, False, margin)
    case.enrichments = np.geomspace(1e-2 / margin, 1e2 / margin, 41)
    return case


def staged(random: np.random.Generator) -> Case:
    """Two predators with juveniles, each limited by its own adults, as one level or as two."""
    r, *values = _draw(random, 9, 0.4)
    responses = [_response(random, "x", 1) for _ in range(2)]
    equations = {"x": f"{r}*x*(1 - x/K) - {responses[0]}*A0 - {responses[1]}*A1"}
    gains = []
    for i, f in enumerate(responses):
        e, g, d, c = values[4 * i : 4 * i + 4]
        equations[f"J{i}"] = f"{e}*{f}*A{i} - {g + d / 5}*J{i}"
        equations[f"A{i}"] = f"{g}*J{i} - m*A{i} - {c / 20}*A{i}**2"
        gains.append((f"({g * e / (g + d / 5)}*{f})", c / 20, f"{e / (g + d / 5)}*{f}*A{i}"))
    (b0, c0, J0), (b1, c1, J1) = gains
    (f0, f1), growth = responses, f"{r}*x*(1 - x/K)"
    both = f"m = ({f0}*{b0}/{c0} + {f1}*{b1}/{c1} - {growth})/({f0}/{c0} + {f1}/{c1})"
    branches = [f"{both}; A0 = ({b0} - m)/{c0}; A1 = ({b1} - m)/{c1}"]
    options = {}
    if random.integers(2):
        options = {"levels": {"predators": ["J0", "A0", "J1", "A1"]}}
        branches.append(f"A1 = 0; A0 = {growth}/{f0}; m = {b0} - {c0}*A0")
        branches.append(f"A0 = 0; A1 = {growth}/{f1}; m = {b1} - {c1}*A1")
    return Case(equations, [f"x = K*s; {each}; J0 = {J0}; J1 = {J1}" for each in branches], options)


def _lotka_volterra(rates: dict[str, str], levels: dict[str, list[str]]) -> Case:
    branches = []
    for size in range(2, len(rates) + 1):
        for face in itertools.combinations(rates, size):
            if all(set(face) & set(level) for level in levels.values()):
                absent = {name: 0 for name in rates if name not in face}
                system = [
                    sp.nsimplify(sp.S(rates[name]).subs(absent), rational=True) for name in face
                ]
                matrix, constants = sp.linear_eq_to_matrix(system, sp.symbols(face))
                if (determinant := sp.cancel(matrix.det(method="berkowitz"))) != 0:
                    solved = matrix.adjugate(method="berkowitz") * constants / determinant
                    values = absent | dict(zip(face, map(sp.cancel, solved), strict=True))
                    branches.append("m = t; " + "; ".join(f"{n} = {v}" for n, v in values.items()))
    return Case({n: f"{n}*({rate})" for n, rate in rates.items()}, branches, {"levels": levels})


def stable_web(random: np.random.Generator) -> Case:
    """Two levels, Volterra–Lyapunov stable: an efficiency is a prey's factor times a consumer's."""
    prey, consumers = (
        [f"{n}{i}" for i in range(random.integers(k, 4))] for n, k in (("x", 1), ("y", 1))
    )
    attack = {(x, y): _draw(random, 1)[0] for x in prey for y in consumers}
    factor = {name: round(random.uniform(0.3, 0.9), 2) for name in prey + consumers}
    rates = {}
    for x in prey:
        r, q = _draw(random, 2)
        rates[x] = f"{r} - {q}*{x}/K" + "".join(f" - {attack[x, y]}*{y}" for y in consumers)
    for k, y in enumerate(consumers):
        d, c = _draw(random, 2)
        gains = " + ".join(f"{factor[x] * factor[y] * attack[x, y]:.9g}*{x}" for x in prey)
        loss = ["m", f"{d}*m", f"{d / 5:.6g}"][k and random.integers(1, 3)]
        rates[y] = (
            f"{gains} - {loss} - {c / 5 * (len(consumers) > 1 or random.integers(2)):.6g}*{y}"
        )
    return _lotka_volterra(rates, {"prey": prey, "consumers": consumers})


def omnivory(random: np.random.Generator) -> Case:
    r, a1, a2, b, d, e1, e2, g = _draw(random, 8, 0.4)
    rates = {
        "x": f"{r}*(1 - x/K) - {a1}*y - {a2 / 4}*z",
        "y": f"{e1 * a1 / 2:.6g}*x - {d / 5:.6g} - {b}*z",
        "z": f"{e2 * a2 / 20:.6g}*x + {g * b / 2:.6g}*y - m",
    }
    levels = [{"consumers": ["y", "z"]}, {"middle": ["y"], "top": ["z"]}][random.integers(4) // 3]
    return _lotka_volterra(rates, {"resource": ["x"], **levels})


def closed_nutrient(random: np.random.Generator) -> Case:
    """K is a conserved total."""
    u, k, e, loss = _draw(random, 4, 0.3)
    f, e, loss = _response(random, "x"), e / 3, loss / 10
    equations = {
        "n": f"-{u}*n*x/({k} + n) + {loss}*x + m*y + (1 - {e})*{f}*y",
        "x": f"{u}*n*x/({k} + n) - {loss}*x - {f}*y",
        "y": f"({e}*{f} - m)*y",
    }
    # The total and the prey's balance give a quadratic for n.
    b = f"({k} + x - K + ({u} - {loss})*x/{f})"
    c = f"{k}*(K - x + {loss}*x/{f})"
    n = f"(sqrt({b}**2 + 4*{c}) - {b})/2"
    branch = f"x = K*s; n = {n}; y = ({u}*n/({k} + n) - {loss})*x/{f}; m = {e}*{f}"
    initial = {"n": sp.S("K/2"), "x": sp.S("K/4"), "y": sp.S("K/4")}
    return Case(equations, [branch], {"initial": initial}, {"n": "K - x - y"})


def quota(random: np.random.Generator) -> Case:
    """Droop's algae with a grazer, in a chemostat that is supplied with K."""
    D, V, mu, e = _draw(random, 4, 0.3)
    f, D = _response(random, "x", 1), D / 10
    equations = {
        "n": f"{D}*(K - n) - {V}*n*x",
        "q": f"{V}*n - {mu}*(q - 1/10)",
        "x": f"({mu}*(1 - 1/(10*q)) - {D})*x - {f}*y",
        "y": f"({e}*{f} - m)*y",
    }
    branch = (
        f"x = {D / V}*t; n = K/(1 + t); q = 1/10 + {V / mu}*n; "
        f"y = ({mu}*(1 - 1/(10*q)) - {D})*x/{f}; m = {e}*{f}"
    )
    return Case(equations, [branch])


def trait(random: np.random.Generator) -> Case:
    """A signed trait that lowers the attack rate, under stabilising selection; and a counter."""
    r, a, h, e, speed, b = _draw(random, 6, 0.3)
    f = f"({a}*x/(1 + {a * h}*x))"
    equations = {
        "x": f"{r}*x*(1 - x/K) - {f}*exp(-v)*y",
        "y": f"({e}*{f}*exp(-v) - m)*y",
        "v": f"{speed}*({b}*{f}*exp(-v)*y/x - 1/2 - v)",
    }
    branch = (
        f"x = K*s; v = {b * r}*(1 - s) - 1/2; y = {r}*x*(1 - s)*exp(v)/{f}; m = {e}*{f}*exp(-v)"
    )
    return Case(equations, [branch], {"signed": ["v"], "counter": f"{f}*y"})


def frequency(random: np.random.Generator) -> Case:
    """The share p of defended prey may be 0, 1 or between."""
    r, a, h, e, speed = _draw(random, 5, 0.3)
    cost, defence = random.uniform(0.1, 0.4), random.uniform(0.5, 0.95)
    risk, f = f"({a}/(1 + {a * h}*x))", f"({a}*(1 - {defence}*p)*x/(1 + {a * h}*x))"
    growth = f"{r}*x*(1 - x/K - {cost}*p)"
    equations = {
        "x": f"{growth} - {f}*y",
        "y": f"({e}*{f} - m)*y",
        "p": f"{speed}*p*(1 - p)*({defence}*{risk}*y - {r * cost} + (1/2 - p)/10)",
    }
    # Between, the risk to a prey is linear in p, and so the prey's balance gives x.
    danger = f"({r * cost} - (1/2 - p)/10)/{defence}"
    mixed = f"p = s; x = K*(1 - {cost}*p - (1 - {defence}*p)*{danger}/{r})"
    starts = ["p = 0; x = K*s", "p = 1; x = K*s", mixed]
    branches = [f"{start}; y = {growth}/{f}; m = {e}*{f}" for start in starts]
    return Case(equations, branches, {"bounds": {"p": (0, 1)}})


KINDS: dict[str, Callable[[np.random.Generator], Case]] = {
    kind.__name__: kind
    for kind in (
        allee, harvest, thin_band, closure, sigmoid_chain, remote_chain, staged, stable_web,
        omnivory, closed_nutrient, quota, trait, frequency,
    )
}  # fmt: skip


class BruteForce:
    def __init__(self, case: Case) -> None:
        self._case, self._names = case, [*case.equations, "m", "K"]
        kept = [name for name in case.equations if name not in case.eliminated]
        symbols = sp.symbols(self._names)
        rates = sp.Matrix([sp.S(case.equations[name]) for name in kept])
        jacobian = rates.jacobian(sp.symbols(kept))
        for name, value in case.eliminated.items():
            jacobian += rates.diff(sp.Symbol(name)) * sp.Matrix([value]).jacobian(sp.symbols(kept))
        self._size, self._jacobian = len(kept), sp.lambdify(symbols, list(jacobian), cse=True)
        self._branches = [
            [
                (name.strip(), sp.lambdify([*symbols, *sp.symbols("s t")], sp.S(formula)))
                for name, formula in lines
            ]
            for lines in ([line.split("=") for line in each.split(";")] for each in case.branches)
        ]

    def sample(self, branch: int, logits: np.ndarray, K: float) -> tuple[np.ndarray, np.ndarray]:
        """m and a status. Modulo 3 that is 0 for no equilibrium, 1 if unstable and 2 if stable.

        The rest tells which values are negative, so that a thin range of existence is noticed.
        """
        values = dict.fromkeys(self._names, K + 0 * logits)
        running = 1 / (1 + np.exp(-logits)), np.exp(logits)
        with np.errstate(all="ignore"):
            for name, formula in self._branches[branch]:
                values[name] = formula(*values.values(), *running) + 0 * logits
            entries = np.array([each + 0 * logits for each in self._jacobian(*values.values())]).T
        signed = self._case.options.get("signed", ())
        exists = np.all([v >= 0 for name, v in values.items() if name not in signed], axis=0)
        exists &= np.isfinite(entries).all(axis=1)
        roots = np.linalg.eigvals(entries[exists].reshape(-1, self._size, self._size))
        status = exists.astype(int)
        # In doubt an equilibrium counts as stable, which is the usual state of a branch's tails.
        status[exists] += (roots.real < 1e-13 * np.abs(roots).max(axis=1, initial=0)[:, None]).all(
            1
        )
        signs = sum(2**k * (value < 0) for k, value in enumerate(values.values()))
        return values["m"], status + 3 * signs

    def intervals(self, K: float) -> tuple[list[Interval], list[Interval]]:
        """The ranges of m with an unstable equilibrium, and those with a stable one."""
        found: tuple[list[Interval], ...] = [], [], []
        for branch in range(len(self._branches)):
            logits, (m, status) = _LOGITS, self.sample(branch, _LOGITS, K)
            for _ in range(6):
                changes = np.flatnonzero(np.diff(status))[:50]
                extra = np.linspace(logits[changes], logits[changes + 1], 42)[1:-1].ravel()
                joined = [
                    np.append(*pair)
                    for pair in zip(
                        (logits, m, status), (extra, *self.sample(branch, extra, K)), strict=True
                    )
                ]
                logits, m, status = (each[joined[0].argsort()] for each in joined)
            for rows in np.split(np.arange(len(m)), np.flatnonzero(np.diff(status)) + 1):
                found[status[rows[0]] % 3].append((m[rows].min(), m[rows].max()))
        return found[1], _merged(found[2])

    def is_unstable(self, K: float) -> bool:
        unstable, stable = self.intervals(K)
        # Below the least m sampled on any stable branch, nothing is known.
        covers = [(a * (1 - _MEETING) * (a > 1e-8), b * (1 + _MEETING)) for a, b in stable]
        return any(
            high > max(low * (1 + 1e-9), 1e-8)
            and not any(a <= low and high <= b for a, b in covers)
            for low, high in unstable
        )


def _merged(intervals: list[Interval]) -> list[Interval]:
    merged: list[Interval] = []
    for low, high in sorted(intervals):
        if merged and low <= merged[-1][1] * (1 + _MEETING):
            low, earlier = merged.pop()
            high = max(high, earlier)
        merged.append((low, high))
    return merged


def in_other_units(case: Case, random: np.random.Generator) -> tuple[bifur.Model, float, float]:
    """The model with other names and order, and the factors on its K and m."""
    amount, rate = (10.0 ** random.integers(-4, 5, 2)).tolist()
    options = dict(case.options)
    pure = {*options.get("signed", ()), *options.get("bounds", ())}
    sizes = {name: 1 if name in pure else amount for name in case.equations}
    change = {sp.Symbol(name): sp.Symbol(name) / size for name, size in sizes.items()}
    change |= {sp.Symbol("K"): sp.Symbol("supply") / amount, sp.Symbol("m"): sp.Symbol("mu") / rate}
    equations = {
        sp.Symbol(name): rate * sizes[name] * sp.S(case.equations[name]).xreplace(change)
        for name in random.permutation(list(case.equations)).tolist()
    }
    if counted := options.pop("counter", None):
        equations[sp.Symbol("eaten")] = sp.S(counted).xreplace(change)
    options["initial"] = {
        n: amount * v.xreplace(change) for n, v in options.get("initial", {}).items()
    }
    values = {"supply": 3 * amount, "mu": rate / 10}
    return (
        bifur.Model(equations, values, enrichment="supply", mortality="mu", **options),
        amount,
        rate,
    )


def disagreements(
    case: Case, result: bifur.Classification, amount: float, rate: float
) -> Iterator[str]:
    if not result.complete:
        yield f"incomplete: {result.warnings}"
    if result.verdict == "undetermined":
        return
    brute, onset = BruteForce(case), result.smallest_destabilising
    onset = math.inf if onset is None else onset / amount
    below = [K for K in (*case.enrichments, 0.99 * onset, 0.999 * onset) if 0 < K < 0.9995 * onset]
    if earlier := [K for K in below if brute.is_unstable(K)]:
        yield f"unstable at K = {min(earlier):.6g}, below the onset {onset:.6g}"
    above = [onset * (1 + step) or 1e-2 for step in (1e-3, 3e-3)]
    if onset < math.inf and not any(map(brute.is_unstable, above)):
        yield f"no instability just above the onset {onset:.6g}"
    large = max(1e6, case.enrichments[-1])
    found = [brute.intervals(K) for K in (large / 10, large)]
    if (result.verdict == "no-coexistence") != (
        not any(map(any, map(brute.intervals, case.enrichments)))
    ):
        yield "coexistence is in dispute"
    near, far = (sum(b - a for a, b in stable) for _, stable in found)
    limit = result.breadth_limit / rate
    if (
        (far < min(1e9, 1.5 * near))
        if limit == math.inf
        else abs(far - limit) > abs(far - near) + 1e-4 * far + 1e-7
    ):
        yield f"the breadth goes from {near:.6g} to {far:.6g}, and not to {limit:.6g}"


def trial(kind: str, seed: int) -> tuple[bifur.Classification, list[str], float]:
    """The verdict, its disagreements with the brute force, and the CPU seconds that it took."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    case = KINDS[kind](random)
    model, amount, rate = in_other_units(case, random)
    started = time.process_time()
    result = bifur.classify(model)
    seconds = time.process_time() - started
    return result, list(disagreements(case, result, amount, rate)), seconds


def main(count: int, kinds: list[str]) -> int:
    failures = 0
    for kind in kinds or KINDS:
        trials = [trial(kind, seed) for seed in range(count)]
        verdicts = [result.verdict for result, _, _ in trials]
        counts = ", ".join(f"{verdicts.count(each)} {each}" for each in sorted(set(verdicts)))
        print(f"| {kind} | {counts} | {max(seconds for *_, seconds in trials):.1f} |", flush=True)
        for seed, (_, faults, _) in enumerate(trials):
            failures += bool(faults)
            for fault in faults:
                print(f"  seed {seed}: {fault}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10, sys.argv[2:]))
