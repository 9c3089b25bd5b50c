"""Reads the examples out of a Markdown page."""

import re
import shlex
import textwrap
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
_FENCE = re.compile(r"^ *```(?P<language>\w*)\n(?P<text>.*?)^ *```$", re.MULTILINE | re.DOTALL)
_FILE = re.compile(r"# ([\w-]+\.(?:toml|ode|csv|tsv|txt))\n")


class Block(NamedTuple):
    language: str
    text: str
    line: int

    @property
    def file(self):
        """The name and content of the file that the block shows, if its first line names one."""
        match = _FILE.match(self.text)
        if not match:
            return None
        has_comments = match[1].endswith((".toml", ".ode"))
        return match[1], self.text if has_comments else self.text[match.end() :]


class Command(NamedTuple):
    arguments: list[str]
    status: int
    shown: list[str]


def blocks(text):
    for match in _FENCE.finditer(text):
        line = text.count("\n", 0, match.start("text")) + 1
        yield Block(match["language"], textwrap.dedent(match["text"]), line)


def commands(block):
    """Each `bifur` line, up to any pipe, with its exit status and the output shown below it."""
    found = []
    if block.language not in ("sh", "bash", "shell", "console"):
        return found
    prompt, shown = "$ " if block.language == "console" else "", []
    # In a clone run.py stands for bifur. Its own `test` is what runs these tests.
    text = re.sub(r"python3 run\.py (?!test)", "bifur ", block.text)
    for line in text.replace("\\\n", " ").splitlines():
        if not line.startswith(prompt):
            shown.append(line)
            continue
        shown = []
        if line.startswith(prompt + "bifur "):
            words = shlex.split(line.removeprefix(prompt), comments=True)[1:]
            end = next((k for k, word in enumerate(words) if word in ("|", ">")), len(words))
            status = re.search(r"# exit (\d)", line)
            found.append(Command(words[:end], int(status[1]) if status else 0, shown))
    return found
