"""Warm diagrams of maps, kinked and forced models: `python -m benchmarks.kinds`.

Each is drawn once to compile the model, then timed with one parameter moved a little, so that
nothing is reused but machine code. It exits with 1 if one is incomplete or over its limit.
"""

import sys
import time

import bifur

#: The limit for each kind, in seconds.
LIMITS = {
    "ricker": 1.0,
    "host-parasitoid": 1.0,
    "stoichiometric-grazer": 1.0,
    "juvenile-adult-biomass": 1.0,
    "seasonal-predator-prey": 10.0,
    "seasonal-measles": 10.0,
}


def main() -> int:
    failed = False
    for name, limit in LIMITS.items():
        model = bifur.load(name)
        bifur.diagram(model)
        fixed = [key for key in model.parameters if key not in model.window][:1]
        model = model.with_parameters({key: 1.01 * model.parameters[key] for key in fixed})
        wall, cpu = time.perf_counter(), time.process_time()
        complete = bifur.diagram(model).complete
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        failed |= not complete or cpu > limit
        verdict = "complete" if complete else "INCOMPLETE"
        print(f"{name:24} {cpu:5.2f} s CPU {wall:5.2f} s wall (limit {limit:g}) {verdict}")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
