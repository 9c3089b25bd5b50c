"""Comments of the form `# bifur: key = value`, which hold what the .ode format cannot."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any

from bifur.models._errors import InputError
from bifur.models._sources.toml import load_toml, toml_entry

_REMARK = re.compile(r"\s*#\s*bifur([:+]) ?(.*)", re.IGNORECASE)
_WIDTH = 200  # XPPAUT cuts a line at 1024 bytes


def read_remarks(text: str, origin: str) -> dict[str, Any]:
    lines: list[str] = []  # one for each line of the file, so that messages give its numbers
    for line in text.split("\n"):
        remark = _REMARK.fullmatch(line)
        body = remark[2] if remark else ""
        if remark and remark[1] == "+" and lines:
            body, lines[-1] = lines[-1] + body, ""
        lines.append(body)
    entries = "\n".join(lines).replace("%20", " ").replace("%5C", "\\").replace("%25", "%")
    remarks = load_toml(entries, origin)
    for key in ("levels", "window", "bounds", "initial", "names"):
        if not isinstance(remarks.setdefault(key, {}), dict):
            raise InputError(f"{origin}: write '# bifur: {key} = {{name = …}}', with the braces")
    return remarks


def write_remarks(remarks: Mapping[str, Any]) -> Iterator[str]:
    for key, value in remarks.items():
        # XPPAUT takes a backslash, even in a comment, to continue the line.
        entry = toml_entry(key, value).replace("%", "%25").replace("\\", "%5C")
        for start in range(0, len(entry), _WIDTH):
            piece = re.sub(" $", "%20", entry[start : start + _WIDTH])  # editors trim lines
            yield f"# bifur{'+' if start else ':'} {piece}"
