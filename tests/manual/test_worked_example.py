"""The defining system of docs/architecture.md, compiled into an engine of its own."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from bifur.continuation import _cache

PAGE = Path(__file__).parents[2] / "docs" / "architecture.md"
#: The origin is a saddle with the eigenvalues a and −b², so it is neutral where a = b².
SCRIPT = """
import neutral_saddle, bifur
model = bifur.Model({"x": "a*x", "y": "-b**2*y"}, {"a": 1, "b": 1}, signed=["x", "y"])
(curve,) = bifur.diagram(model, a=(0.5, 2), b=(0.5, 2)).curves
print(curve.kind, abs(curve.x - curve.y**2).max() < 1e-12, curve.x.min(), curve.x.max())
"""


def test_the_worked_example_traces_its_curve(tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    (tmp_path / "neutral_saddle.py").write_text(code, "utf-8")
    # Only the kernel that traces holds the systems. The others need not be compiled again.
    if cache := _cache.folder():
        others = shutil.ignore_patterns("run-*", "*.part")
        shutil.copytree(cache, tmp_path / cache.name, ignore=others)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=tmp_path,
        env=os.environ | {"BIFUR_CACHE_DIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["neutral-saddle", "True", "0.5", "2.0"], done.stderr
