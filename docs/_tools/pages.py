"""MkDocs hooks: the pages of the site that are not files in docs/.

The README is the home page, and its tables of pages are the navigation. The notebooks are shown
with their stored output, and the reference is made from the docstrings.
"""

import base64
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.plugins import event_priority
from mkdocs.structure.files import File

import bifur

ROOT = Path(__file__).parents[2]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
#: The three source folders as they are installed, since the docstrings are read without importing.
_INSTALLED = tempfile.TemporaryDirectory()


@event_priority(100)  # before mkdocstrings reads its paths
def on_config(config: Any) -> None:
    package = Path(_INSTALLED.name, "bifur")
    for folder, place in (("bifur", ""), ("models", "models"), ("continuation", "continuation")):
        shutil.copytree(ROOT / folder, package / place, dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [_INSTALLED.name]
    config.nav = _navigation()


def _navigation() -> list[Any]:
    manual = _read("README.md").partition("\n## Manual\n")[2]
    sections, listed = {}, set()
    for title, text in re.findall(r"^\| (\w[^|]*) \|(.*)", manual, re.MULTILINE):
        if pages := re.findall(r"\]\(docs/([\w-]+\.md)\)", text):
            sections[title] = pages
            listed.update(pages)
    sections["Notebooks"] = [f"notebooks/{path.stem}.md" for path in NOTEBOOKS]
    unlisted = sorted({path.name for path in ROOT.glob("docs/*.md")} - listed)
    nav = [{"Home": "index.md"}, *({title: pages} for title, pages in sections.items())]
    return [*nav, "reference.md", *unlisted]


def on_files(files: Any, config: Any) -> None:
    made: dict[str, Any] = {
        "index.md": re.sub(r'(\]\(|src=")docs/', r"\1", _read("README.md")),
        "reference.md": "\n\n".join(_reference()),
    }
    for path in NOTEBOOKS:
        made[f"notebooks/{path.stem}.md"] = "\n\n".join(_notebook(path, made))
    for name, content in made.items():
        files.append(File.generated(config, name, content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point the links that leave docs/ at the pages made here."""
    if page.file.src_uri.startswith("notebooks/"):
        return re.sub(r"\]\(([\w-]+)\.ipynb", r"](\1.md", markdown.replace("](../docs/", "](../"))
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = re.sub(r"\]\((?:\.\./)?notebooks/?\)", f"](notebooks/{NOTEBOOKS[0].name})", markdown)
    return re.sub(r"\]\((?:\.\./)?(notebooks/[\w-]+)\.ipynb", r"](\1.md", markdown)


def _reference() -> Iterator[str]:
    yield "# Python reference"
    yield "Made from the docstrings, as `help()` shows them. [Python API](api.md) is the overview."
    for name in sorted(bifur.__all__, key=lambda name: (name[0].isupper(), name)):
        value = getattr(bifur, name)
        yield f"::: {value.__module__}.{value.__name__}"


def _notebook(path: Path, made: dict[str, Any]) -> Iterator[str]:
    """The cells as Markdown. Their pictures are added to `made`."""
    for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
        source = "".join(cell["source"])
        yield source if cell["cell_type"] == "markdown" else f"```python\n{source}\n```"
        for output in cell.get("outputs", ()):
            data = output.get("data", {"text/plain": output.get("text", "")})
            if "image/png" in data:
                name = f"{path.stem}-{len(made)}.png"
                made[f"notebooks/{name}"] = base64.b64decode("".join(data["image/png"]))
                yield f"![The figure that the code above draws]({name})"
            else:
                yield f"```text\n{''.join(data['text/plain']).rstrip()}\n```"


def _read(name: str) -> str:
    return (ROOT / name).read_text(encoding="utf-8")
