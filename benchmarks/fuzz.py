"""Feed the readers damaged and oversized files. Anything but a result or one clear line is a fault.

python -m benchmarks.fuzz [--cases N] [--seed S]

The run caps its own memory and each file's CPU time, so it needs Linux.
"""

import argparse
import io
import random
import sys
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bifur._fit.table import read_table
from bifur._fit.table.sheets import file_sheets
from bifur.models._errors import InputError, InputWarning
from bifur.models._files import model_from_document, model_to_document, read_model

MEMORY_CAP = 2**30
SECONDS_CAP = 10

TOML = """[equations]
x = "r*x*(1 - x/K) - f*y"
y = "e*f*y - m*y^1.5"
[define]
f = "g(x)/(1 + h*g(x))"
"g(u)" = "a*u*exp(-u/100)"
[parameters]
r = 1.42
K = 5
a = 0.77
h = "1/2"
e = 0.36
m = 2e-1
[initial]
x = 1
[levels]
prey = ["x"]
[window]
K = [0, 50]
[options]
signed = []
mortality = "m"
"""
ODE = """# bifur: levels = {prey = ["x1", "x2"]}
p r=1, K = 3 a=.5 [0,1]
number n=2
!half=1/A
eat(u,v)=u*v/(half+u)
x[1..2]'=r*x[j]*(1-all/k)-eat(x[j],y)
dy/dt=sum(0,n-1)of(eat(shift(x1,i'),y))-\\
  .2*y
all=x1+x2
aux out=t*y
%[1..2]
x[j](0)=[j]
%
@ total=200
done
"""
CSV = """Trials of 2024
group;density;eaten;note
A;5;1,5;
A;10;4;"two; words"
B;1 200;NA;
B;40;12,25;ok
Total;1255;17,75;
"""
PIECES = [
    *"()[]{}^*/+-=,;.'\"`#%\\!@ \t\n\r\0−²μé\ufeff",
    *("**", "..", '"""', "1e999", "1e-999", "9^9^9", "0", "nan", "inf", "true", "1979-05-27", "t"),
    *("exp(", "log(", "sum(", "shift(", "delay(", "[j]", "[1..99]", "[[", "par ", "done", "sep="),
    *("__import__('os')", "# bifur: ", "# bifur+ ", "names = {r = 1}", "signed = 3", "x", "f"),
    *("(t+1)", "[t]", "_{t+1}", "(t-1)", "<", ">=", "&", "|", "if(", ")else(", "max(", "heav("),
]
FUNCTIONS = (
    "exp",
    "log",
    "sqrt",
    "sin",
    "tan",
    "cosh",
    "tanh",
    "asin",
    "acos",
    "erf",
    "abs",
    "log10",
)
KINKS = ("min({0}, {1})", "max({0}, {1})", "({0} < {1})", "if({0} > 0, ({0})*{1}, 0)")
ATOMS = ("x", "x", "t", "0", "1", "2", "12", "999", "0.5", "1e300", "1e-300", "pi", "(996/997)")


def mutated(seed: bytes, rng: random.Random) -> bytes:
    data = bytearray(seed)
    for _ in range(rng.choice((1, 1, 2, 3, 8))):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        inserts = (
            b"",
            rng.choice(PIECES).encode() * rng.choice((1, 1, 1, 1, 2, 3000)),
            rng.choice(PIECES).encode(),
            rng.randbytes(1),
            data[other : other + rng.randrange(40)],
        )
        data[at : at + rng.choice((0, 0, 1, 2, 10))] = rng.choice(inserts)
    return bytes(data)


def formula(rng: random.Random, depth: int) -> str:
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(ATOMS)
    if rng.random() < 0.15:
        return rng.choice(KINKS).format(formula(rng, depth - 1), formula(rng, depth - 1))
    if rng.random() < 0.3:
        return f"{rng.choice(FUNCTIONS)}({formula(rng, depth - 1)})"
    return f"({formula(rng, depth - 1)}{rng.choice('+-*/^')}{formula(rng, depth - 1)})"


def workbook_parts() -> dict[str, bytes]:
    import openpyxl

    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (("density", "eaten"), (5, 1.5), (10, 4), (20, "7")):
        book.active.append(row)
    book.save(stream)
    with zipfile.ZipFile(stream) as archive:
        # The properties hold the time of day, which would make runs differ.
        return {name: archive.read(name) for name in archive.namelist() if "docProps" not in name}


def zipped(parts: dict[str, bytes]) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, data in parts.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def damaged_files(count: int, seed: int) -> Iterator[tuple[str, bytes]]:
    rng, parts = random.Random(seed), workbook_parts()
    for _ in range(count // 5):
        for suffix, text in ((".toml", TOML), (".ode", ODE), (".csv", CSV)):
            yield suffix, mutated(text.encode(rng.choice(["utf-8"] * 9 + ["utf-16"])), rng)
        yield ".toml", _equation(formula(rng, rng.randrange(1, 7)))
        name = rng.choice([*parts, *["xl/worksheets/sheet1.xml"] * 8])
        book = zipped(parts | {name: mutated(parts[name], rng)})
        yield ".xlsx", mutated(book, rng) if rng.random() < 0.2 else book


def oversized_files() -> dict[str, tuple[str, bytes]]:
    """Each of these must be refused."""
    doubling = "".join(f'f{i + 1} = "sin(f{i}) + cos(f{i})"\n' for i in range(60))
    calls = "".join(f"f{i + 1}(u)=f{i}(u+1)+f{i}(u+2)\n" for i in range(40))
    chain = "".join(f"f{i}=f{i + 1}\n" for i in range(5000))
    squares = "".join(f"f{i + 1}=f{i}*f{i}\n" for i in range(40))
    sheet, parts = "xl/worksheets/sheet1.xml", workbook_parts()
    far_row = parts[sheet].replace(b'"4"', b'"4000000000"')
    return {
        "9^9^9^9": (".toml", _equation("9^9^9^9")),
        "hidden power": (".toml", _equation("exp(999^99*log(2*x))")),
        "nested powers": (".toml", _equation("(((2*x)^999)^999)^999")),
        "long integer": (".toml", _equation("9" * 100_000)),
        "many fractions": (".toml", _equation("+".join(f"1/{10**99 + i}" for i in range(9000)))),
        "deep brackets": (".toml", _equation("(" * 100_000 + "x" + ")" * 100_000)),
        "long formula": (".toml", _equation("+".join(["x"] * 400_000))),
        "many kinks": (".toml", _equation(f"min({','.join(f'x^2-{i}*x' for i in range(900))})")),
        "many conditions": (".ode", b"x'=" + b"&".join(b"(x<%d)" % i for i in range(2000))),
        "deep arrays": (".toml", b"a = " + b"[" * 100_000),
        "deep key": (".toml", b"a." * 400_000 + b"a = 1"),
        "deep numeric key": (".toml", b"1." * 400_000 + b"a = 1"),
        "deep quoted key": (".toml", b'"=".' * 200_000 + b"a = 1"),
        "doubling": (".toml", _equation("f60") + f'[define]\nf0 = "x"\n{doubling}'.encode()),
        "large model": (".toml", b"#" * 2_000_000),
        "doubling calls": (".ode", f"x'=f40(x)\nf0(u)=u\n{calls}".encode()),
        "long chain": (".ode", f"x'=f0\nf5000=x\n{chain}".encode()),
        "squares": (".ode", f"x'=f40\nf0=9\n{squares}".encode()),
        "large array": (".ode", b"x[1..999999999]'=1"),
        "many states": (".ode", b"x[1..5000]'=1"),
        "long sum": (".ode", b"x'=sum(1,1e15)of(x)"),
        "nested sums": (".ode", b"x'=sum(1,999)of(sum(1,999)of(sum(1,999)of(x*i')))"),
        "long line": (".ode", b"x'=y" + b" " * 900_000 + b"[" * 9000),
        "many rows": (".csv", b"density,eaten\n" + b"5,1\n" * 1_000_000),
        "many columns": (".csv", b"density,eaten" + b"," * 9_000_000),
        "many names": (".csv", b"a," * 1_000_000 + b"\n1,2"),
        "large table": (".csv", b"5,1\n" * 3_000_000),
        "large workbook": (".xlsx", zipped(parts | {sheet: b" " * 60_000_000})),
        "far row": (".xlsx", zipped(parts | {sheet: far_row})),
    }


def _equation(text: str) -> bytes:
    return f'[equations]\nx = "{text}"\n'.encode()


def outcome(folder: Path, suffix: str, data: bytes) -> str:
    """Whether the file was "read" or "refused". A fault raises."""
    path = folder / f"case{suffix}"
    path.write_bytes(data)
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", InputWarning)
        try:
            if suffix in (".csv", ".xlsx"):
                read_table(file_sheets(path, None, None), {"density": None, "eaten": None})
                return "read"
            model = read_model(path)
        except InputError as error:
            assert str(error).isprintable() and len(str(error)) < 600, "not one short line"
            return "refused"
    assert model_from_document(model_to_document(model)).states == model.states
    return "read"


class _TooSlow(BaseException):
    """Not an Exception, so that no reader can catch it."""


def _run(folder: Path, label: str, suffix: str, data: bytes) -> tuple[str, float]:
    import signal

    def stop(*_: Any) -> None:
        raise _TooSlow

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, SECONDS_CAP)
    started = time.process_time()
    try:
        result = outcome(folder, suffix, data)
    except (Exception, _TooSlow) as error:
        print(f"fault in {label}: {error!r:.200} on {data!r:.600}")
        result = "fault"
    signal.setitimer(signal.ITIMER_PROF, 0)
    return result, time.process_time() - started


def main() -> int:
    import resource

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=25_000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        large = {label: _run(folder, label, *file) for label, file in oversized_files().items()}
        files = enumerate(damaged_files(options.cases, options.seed))
        damaged = [_run(folder, f"case {i}", *file) for i, file in files]
    for label, (result, seconds) in large.items():
        print(f"{label:18} {result:8} {seconds:5.2f} s")
    counts = Counter(result for result, _ in damaged)
    slowest = max((seconds for _, seconds in damaged), default=0)
    print(f"damaged files: {dict(counts)}; slowest {slowest:.2f} s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
    return int(counts["fault"] > 0 or any(result != "refused" for result, _ in large.values()))


if __name__ == "__main__":
    sys.exit(main())
