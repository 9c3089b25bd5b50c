"""Proofs: `python -m benchmarks.proof speed | catalogue [SECONDS] | soundness [MODELS] | thesis`.

speed      how long four models take to reach a share of their windows
catalogue  the share of each model at a budget, by default 60 s
soundness  proved boxes of seeded random models against brute force, at corners and inside
thesis     two disputed claims of Kovach-Orr (2014)
"""

import math
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, product

import numpy as np
from mpmath import iv

import bifur
from benchmarks import brute_force, model_families, random_models, random_webs
from bifur._progress import Progress
from bifur._proof.assembly import assembled
from bifur._proof.checker import FaceChecker
from bifur._proof.exact import Unprovable
from bifur._proof.faces import ExactSystem
from bifur._proof.results import Proof, ProvedBox
from bifur._proof.window import WindowProver
from bifur._ranges import chosen_axes
from bifur._steady.setting import Setting, prepared
from bifur.continuation._proof import paving, search
from bifur.continuation._threads import available_cores

#: For each model, a share of its window and the seconds of wall time that it may take.
TARGETS = {
    "rosenzweig-macarthur": (0.995, 2),
    "inducible-post-encounter": (0.99, 20),
    "web-1": (0.95, 60),
    "web-8": (0.95, 60),
}
#: Along a line, bisection ends at this share of its length.
_FINEST = 1e-9
Point = tuple[float, float]


def setting_of(model: bifur.Model, **ranges: Point) -> Setting:
    return prepared(*chosen_axes(model, None, ranges, 2, log=None))


def proof_of(model: bifur.Model, budget: float, boxes: int = 0, **ranges: Point) -> Proof:
    """Without the diagram. A limit on the `boxes` gives much the same proof on any machine."""
    with Progress("Proving") as progress:
        return WindowProver(setting_of(model, **ranges), progress).run(budget, [], boxes)


def speed() -> bool:
    proof_of(bifur.load("rosenzweig-macarthur"), 0.01)
    print(f"{available_cores()} cores")
    met = True
    for name, (share, seconds) in TARGETS.items():
        setting = setting_of(bifur.load(name))
        wall, cpu = time.monotonic(), time.process_time()
        window = np.array([(axis.low, axis.high) for axis in setting.axes])
        boxes = paving.Paving(assembled(ExactSystem(setting)), window, (False, False))
        with ThreadPoolExecutor(available_cores()) as pool:
            while boxes.share < share and boxes.deepen(pool, None, math.inf, 10**5, lambda: None):
                pass
        wall, cpu = time.monotonic() - wall, time.process_time() - cpu
        met &= boxes.share >= share and wall <= seconds
        print(
            f"{name:26} {boxes.share:.2%} in {wall:.1f} s ({cpu:.1f} s of CPU), "
            f"{len(boxes.censuses)} boxes; the target is {share:.1%} in {seconds} s",
            flush=True,
        )
    return met


def catalogue(budget: float = 60) -> bool:
    shares = []
    for name in bifur.catalogue():
        try:
            cpu, proof = time.process_time(), proof_of(bifur.load(name), budget)
        except Unprovable as error:
            print(f"{name:28}left out: {error}")
            continue
        shares.append(proof.share)
        others = [reason for reason in proof.reasons if "budget" not in reason]
        spent = f"{time.process_time() - cpu:5.1f} s of CPU"
        print(f"{name:28}{proof.share:8.2%} {spent}  {'; '.join(others)}", flush=True)
    print(f"mean {np.mean(shares):.2%}, median {np.median(shares):.2%}, least {min(shares):.2%}")
    return True


def web_case(seed: int) -> tuple[bifur.Model, dict[str, Point], Callable[..., bool]]:
    """A model, its window, and whether brute force agrees with a box at a point."""
    web = brute_force.Web.random(seed)

    def agrees(box: ProvedBox, x: float, y: float) -> bool:
        stable = [tuple(int(name[1:]) for name in each) for each, s in box.equilibria if s]
        return brute_force.census(web, x, y) == (box.coexistence_equilibria, sorted(stable))

    return random_webs.as_model(web), {"K": (0.5, 20), "m": (0.02, 1)}, agrees


def family_case(seed: int) -> tuple[bifur.Model, dict[str, Point], Callable[..., bool]]:
    """The same for quotas, traits, stages, epidemics, reactions and signed states."""
    case = model_families.specimen(seed)
    bounds = {x: case.box.get(x, (0, math.inf)) for x in case.equations}
    values = {"p": 1.0, "q": 1.0}
    model = bifur.Model(case.equations, values, initial=case.start, bounds=bounds)
    reference = random_models.Reference(case, model)

    def agrees(box: ProvedBox, x: float, y: float) -> bool:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            found = [leading < 0 for _, leading in reference.equilibria(x, y)]
        return sorted(found) == sorted(stable for _, stable in box.equilibria)

    return model, dict.fromkeys(values, (0.2, 3)), agrees


def trial_points(proof: Proof, count: int, seed: int) -> Iterator[tuple[ProvedBox, float, float]]:
    """Corners and an inner point of boxes of each kind, and of the smallest, beside the curves."""
    random = np.random.default_rng(seed)
    kinds = {box.equilibria: box for box in proof.boxes}
    picks = [proof.boxes[k] for k in random.integers(len(proof.boxes), size=count)]
    for box in [*kinds.values()][:count] + picks:
        for x, y in (*product(box.x, box.y), (random.uniform(*box.x), random.uniform(*box.y))):
            yield box, x, y


def soundness(models: float = 60) -> bool:
    points = wrong = 0
    for k in range(int(models)):
        make, seed = (family_case, k - k // 4) if k % 4 else (web_case, k // 4)
        model, window, agrees = make(seed)
        try:
            proof = proof_of(model, 20, 600, **window)
        except Unprovable as error:
            print(f"{make.__name__} {seed}: {error}")
            continue
        trials = list(trial_points(proof, 3, seed)) if proof.boxes else []
        faults = [each for each in trials if not agrees(*each)]
        points, wrong = points + len(trials), wrong + len(faults)
        others = [reason for reason in proof.reasons if "budget" not in reason]
        print(f"{make.__name__} {seed}: {proof.share:.1%} proved", *others, *faults[:1], flush=True)
    print(f"{wrong} of {points} points disagree with brute force")
    return not wrong


def along_mortality(model: bifur.Model, capacity: float, span: Point) -> list[tuple[str, Point]]:
    """Stretches of m at one K, each with what is proved of the coexistence equilibria in it.

    Where the engine cannot count them, mpmath may still show that any there are is unstable.
    """
    system = ExactSystem(setting_of(model, K=(capacity, 2 * capacity), m=span))
    tapes, holds = assembled(system), system.setting.structure.holds_every_level
    boxes = paving.unexplored(tapes, np.array([(capacity, capacity), span]))
    cells = boxes.cells[[holds(system.species(k)) for k in range(len(system.faces))]]
    pending, stretches = [(span, cells)], []
    while pending:
        (low, high), cells = pending.pop()
        ends, spans = np.array([[(capacity, capacity), (low, high)]]), np.array([[0, len(cells)]])
        cells = paving.refined(tapes, boxes._replace(ends=ends, spans=spans, cells=cells), 32)[
            0
        ].cells
        standings = cells[:, search.STANDING].tolist()
        if min(standings, default=search.STABLE) >= search.STABLE:
            words = f"{len(standings)}, of which {standings.count(search.STABLE)} stable"
        elif high - low > _FINEST * (span[1] - span[0]):
            pending += [(((low + high) / 2, high), cells), ((low, (low + high) / 2), cells)]
            continue
        else:
            parameters = [iv.mpf(capacity), iv.mpf([low, high])]
            verdicts = {
                FaceChecker(system, int(cell[search.FACE])).is_stable(
                    [*map(iv.mpf, cell[search.ENDS :].reshape(-1, 2).tolist())], parameters
                )
                for cell in cells[cells[:, search.STANDING] != search.UNSTABLE]
            }
            words = "not counted, but none stable" if verdicts == {False} else "undecided"
        stretches.append((words, low, high))
    runs = [(words, list(run)) for words, run in groupby(stretches, key=lambda each: each[0])]
    return [(words, (run[0][1], run[-1][2])) for words, run in runs]


def thesis() -> bool:
    defended = bifur.load("inducible-post-consumption").with_parameters(e2=0)
    lines = [("web-8", bifur.load("web-8"), 100, (0.01, 0.6))]
    lines += [("e2 = 0", defended, capacity, (1e-6, 1e-3)) for capacity in (5, 10, 20)]
    for name, model, capacity, span in lines:
        print(f"{name} at K = {capacity}: coexistence equilibria")
        for words, (low, high) in along_mortality(model, capacity, span):
            print(f"  m from {low:.10g} to {high:.10g}: {words}", flush=True)
    proof = proof_of(defended, 20, K=(5, 20), m=(1e-5, 1.2e-4))
    print(f"e2 = 0, K from 5 to 20, m from 1e-5 to 1.2e-4: {proof}")
    print("  (coexistence equilibria, stable):", {box[2:4] for box in proof.boxes})
    return True


if __name__ == "__main__":
    parts = {each.__name__: each for each in (speed, catalogue, soundness, thesis)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    sys.exit(not parts[sys.argv[1]](*map(float, sys.argv[2:])))
