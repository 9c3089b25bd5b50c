"""The downloads. The server chooses their names, and the page only their suffixes."""

import tempfile
from pathlib import Path

import bifur
from bifur._explore.jobs.plane import diagram_of
from bifur._explore.jobs.reading import model_of
from bifur._explore.question import Question
from bifur.models._files import model_from_document, model_to_document
from bifur.models._files.toml import write_toml

_SCRIPT = '''\
"""Draws a bifurcation diagram into diagram.png. Written by bifur {version}."""

import tempfile
from pathlib import Path

import bifur

MODEL = \'\'\'\\
{model}\'\'\'

with tempfile.TemporaryDirectory() as folder:
    path = Path(folder, "model.toml")
    path.write_text(MODEL, encoding="utf-8")
    model = bifur.load(path)

result = bifur.{verb}(model, {arguments})
print(result)
result.save("diagram.png")
'''


def contents(question: Question, suffix: str) -> bytes:
    """The model file, the script, or the diagram in the form that `suffix` chooses."""
    if suffix == "toml":
        return _model_file(question).encode()
    if suffix == "py":
        return _script(question).encode()
    if len(question.axes) == 2:
        save = diagram_of(question).save
    else:
        save = bifur.branch(model_of(question), question.ranges(), **question.keywords()).save
    with tempfile.TemporaryDirectory() as folder:
        save(path := Path(folder, f"diagram.{suffix}"))
        return path.read_bytes()


def _model_file(question: Question) -> str:
    """With the page's values, and its axes as the window."""
    document = model_to_document(model_of(question))
    if len(question.axes) == 2:
        document["window"] = {name: list(span) for name, span in question.ranges().items()}
    return write_toml(model_from_document(document))


def _script(question: Question) -> str:
    # With these two escaped, nothing in the model's text can end the string that holds it.
    text = _model_file(question).replace("\\", "\\\\").replace("'", "\\'")
    keywords = (f"{key}={value!r}" for key, value in question.keywords().items())
    return _SCRIPT.format(
        version=bifur.__version__,
        model=text,
        verb="diagram" if len(question.axes) == 2 else "branch",
        arguments=", ".join([repr(question.ranges()), *keywords]),
    )
