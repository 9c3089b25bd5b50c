"""CPU time beside another installation: `python -m benchmarks.release OTHER_PYTHON [ROUNDS]`.

The two draw each catalogue diagram in turn, so that both meet the same load.
"""

import statistics
import subprocess
import sys
import tempfile

import bifur

_SERVER = """
import sys, time, bifur
for name in sys.stdin:
    start = time.process_time()
    bifur.diagram(name.strip())
    print(time.process_time() - start, flush=True)
"""


def main(other: str, rounds: int) -> None:
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with tempfile.TemporaryDirectory() as folder:
        pair = [
            subprocess.Popen([python, "-c", _SERVER], cwd=folder, **pipes)
            for python in (other, sys.executable)
        ]

        def seconds(server: subprocess.Popen, name: str) -> float:
            print(name, file=server.stdin)
            return float(server.stdout.readline())

        ratios = []
        for name in bifur.catalogue():
            times = [[seconds(server, name) for server in pair] for _ in range(rounds)]
            theirs, ours = map(min, zip(*times, strict=True))
            ratios.append(ours / theirs)
            print(f"{name:28} {theirs:.2f} s, here {ours:.2f} s: {ratios[-1]:.2f}", flush=True)
        for server in pair:
            server.communicate()
    print(f"median {statistics.median(ratios):.2f}, largest {max(ratios):.2f}")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 7)
