"""Run bifur from a checkout with nothing but Python 3.11+. It sets up .venv on first use.

python3 run.py diagram web-8 -o web-8.png    any bifur command
python3 run.py explore web-8                 the diagram to click, in a browser
python3 run.py test [PYTEST OPTIONS]         the tests
python3 run.py install [EXTRA]               only the set-up
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
#: Each extra holds those before it.
EXTRAS = ["", "test", "dev"]


def install(extra: str) -> None:
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()[:12]
    if any(
        (VENV / f"installed-{name}-{digest}").exists() for name in EXTRAS[EXTRAS.index(extra) :]
    ):
        return
    print("Installing bifur and its dependencies into .venv (once)…", file=sys.stderr)
    target = f"{ROOT}[{extra}]" if extra else str(ROOT)
    steps = [[str(PYTHON), "-m", "pip", "install", "--quiet", "--no-compile", "--editable", target]]
    if not PYTHON.with_name("pip.exe" if os.name == "nt" else "pip").exists():
        steps.insert(0, [sys.executable, "-m", "venv", str(VENV)])
    for step in steps:
        if subprocess.call(step, stdout=sys.stderr):
            sys.exit("The set-up failed; see above. On Debian or Ubuntu it needs python3-venv.")
    (VENV / f"installed-{extra}-{digest}").touch()


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("bifur needs Python 3.11 or newer.")
    if arguments[:1] == ["install"]:
        extra = "".join(arguments[1:])
        if extra not in EXTRAS:
            sys.exit(f"Unknown extra {extra!r}; give test, dev or nothing.")
        install(extra)
        return 0
    if arguments[:1] == ["test"]:
        install("test")
        # -rfEs lists what was skipped and why, such as the page's tests without a browser.
        options = ["-q", "-rfEs", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile"]
        options.append("--no-loadscope-reorder")  # or the few longest tests would all come last
        return subprocess.call([PYTHON, "-m", "pytest", *options, *arguments[1:]], cwd=ROOT)
    install("")
    # -P keeps a models.py or bifur.py in the working folder out of the way.
    command = [str(PYTHON), "-P", "-m", "bifur", *arguments]
    if os.name != "nt":
        # Taking this process's place leaves Ctrl-C, and any other signal, to bifur.
        os.execv(PYTHON, command)
    return subprocess.call(command)


if __name__ == "__main__":
    try:
        sys.exit(main(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
