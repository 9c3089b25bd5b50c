"""Time the verdict along the defence parameter of the catalogue's models.

python -m benchmarks.verdict_scans [NAME ...]
"""

import sys
import time

import bifur

DEFENCES = {
    "inducible-pre-encounter": {"a2": (0, 0.77)},
    "inducible-post-encounter": {"h2": (0.1, 2)},
    "inducible-post-consumption": {"e2": (0, 0.5)},
    "web-6": {"beta": (0, 1)},
    "web-10": {"beta": (0, 1)},
}


def main(names: list[str]) -> None:
    bifur.classify("inducible-post-encounter")  # loads the engines
    for name in names or DEFENCES:
        start = time.process_time()
        scan = bifur.classify(name, DEFENCES.get(name, {"beta": (0, 1)}))
        print(f"{scan}\n{time.process_time() - start:.0f} CPU seconds\n", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
