"""The manual's examples run, its links lead somewhere, and its reference pages omit nothing."""

import dataclasses
import inspect
import re
import shutil
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import urlsplit

import pytest

import bifur
from bifur._cli import _COMMANDS
from tests.manual.pages import PAGES, ROOT, blocks, commands

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
#: Its example is a module of the engine, which has a test of its own.
NOT_A_SCRIPT = "architecture.md"


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.fixture
def visitor(monkeypatch):
    """In place of a browser and Ctrl-C: fetch the page that `explore` serves, and stop it."""

    def visit(page):
        with page, closing(HTTPConnection(urlsplit(page.url).netloc, timeout=120)) as connection:
            connection.request("GET", "/")
            answer = connection.getresponse()
            assert answer.status == 200 and b"bifur" in answer.read()

    monkeypatch.setattr(bifur.Explorer, "_open_browser", lambda page: None)
    monkeypatch.setattr(bifur.Explorer, "_wait", visit)


@pytest.mark.parametrize("page", [p for p in PAGES if p.name != NOT_A_SCRIPT], ids=lambda p: p.name)
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_examples_run(page, cli, visitor):
    names = {"__name__": "__main__"}
    shutil.copytree(ROOT / "docs/gallery", "docs/gallery")
    for block in blocks(read(page)):
        if block.file:
            name, content = block.file
            Path(name).write_text(content, encoding="utf-8")
            if name.endswith((".toml", ".ode")):
                bifur.load(name)
        elif block.language == "python":
            exec(compile("\n" * (block.line - 1) + block.text, str(page), "exec"), names)
        for command in commands(block):
            result = cli(*command.arguments)
            assert result.status == command.status, (command.arguments, result.err)
            # Output is quoted exactly. A line of "…" stands for lines left out.
            printed = {tuple(line.split()) for line in (result.out + result.err).split("\n")}
            quoted = {tuple(line.split()) for line in command.shown}
            assert quoted - {(), ("…",)} <= printed, result.out


@each_page
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", read(page), flags=re.DOTALL)
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", read(path), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, target


def test_every_page_can_be_reached():
    texts = "".join(map(read, PAGES))
    assert [page.name for page in PAGES[1:] if not re.search(rf"[(/]{page.name}", texts)] == []


@pytest.mark.parametrize("name", bifur.__all__)
def test_the_api_page_covers(name):
    value, words = getattr(bifur, name), set(re.findall(r"\w+", read("docs/api.md")))
    assert value.__doc__
    parts = {name}
    if inspect.isfunction(value):
        parts |= set(inspect.signature(value).parameters)
    elif not issubclass(value, Exception):
        parts |= set(vars(value))
        if dataclasses.is_dataclass(value):
            parts |= {field.name for field in dataclasses.fields(value)}
    assert {part for part in parts if not part.startswith("_")} - words == set()


@pytest.mark.parametrize("name", _COMMANDS)
def test_the_commands_page_covers(name, cli):
    shared, *sections = re.split(r"^## ", read("docs/commands.md"), flags=re.MULTILINE)
    (own,) = (section for section in sections if section.startswith(name + "\n"))
    offered = set(re.findall(r"^  (?:-\w, )?(--[\w-]+)", cli(name, "--help").out, re.MULTILINE))
    described, common = (set(re.findall(r"--[a-z][\w-]*", text)) for text in (own, shared))
    assert offered - common <= described <= offered


def test_blocks_are_read_as_the_pages_expect():
    first, data, console, clone = blocks(
        "```sh\npip install .\nbifur a --set 'x=1' \\\n  -o b | head  # exit 2\n```\n"
        "```csv\n# t.csv\nx,y\n```\n"
        "```console\n$ bifur c\nbifur 1.0\n$ ls\nfile\n```\n"
        "```sh\npython3 run.py d\npython3 run.py test\n```\n"
    )
    assert commands(first) == [(["a", "--set", "x=1", "-o", "b"], 2, [])]
    assert data.file == ("t.csv", "x,y\n")
    assert commands(console) == [(["c"], 0, ["bifur 1.0"])]
    assert (commands(clone), clone.line) == ([(["d"], 0, [])], 17)


@pytest.mark.parametrize("path", sorted(ROOT.glob("docs/gallery/*.toml")), ids=lambda p: p.stem)
def test_a_gallery_model_is_shown_and_has_a_complete_diagram(path):
    page = read("docs/gallery.md")
    assert f"(gallery/{path.name})" in page and f"(figures/gallery-{path.stem}.png)" in page
    plane = bifur.diagram(path)
    assert plane.complete and plane.curves
