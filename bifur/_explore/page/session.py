"""One tab: its model, its values and axes, and the controls that change them."""

import asyncio
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib.resources import files
from typing import Any

from bokeh import events
from bokeh import models as bk
from bokeh.document import Document

from bifur._explore.page import controls, markup
from bifur._explore.page.controls import AxisRow, Control, ParameterRow, widget
from bifur._explore.page.desk import POINT, Desk
from bifur._explore.page.plane import PlanePart
from bifur._explore.page.point import PointPart
from bifur._explore.question import Answer, Question, Span, shown
from bifur._explore.workers import JobProcess, Task
from bifur.models._catalogue import BUILDERS
from bifur.models._checks import NARROWEST

_MODEL, _OWN, _EDITED = "Reading the model", "(opened)", "(edited)"
#: As long as a user will watch a progress bar.
PROOF_SECONDS = 10
#: After a slider moves, the diagram has the processor to itself for up to this long.
_HEAD_START_SECONDS = 0.3
_EDITOR = "textarea.bk-input { font: 13px monospace; height: 100%; resize: none; padding: 6px; }"


class PageSession:
    """`address` is where the server offers this page's downloads."""

    def __init__(
        self, document: Document, first: Question, workers: Mapping[str, JobProcess], address: str
    ) -> None:
        self._workers = workers
        #: The models that are not in the catalogue. Trying another loses no edit.
        self._own = {_OWN: first}
        self._question = Question("", "")
        self._outline: Answer = {}
        #: Set once the first model has been read, or has failed to be.
        self._has_read = asyncio.Event()
        #: The axes that the toolbar's reset returns to.
        self._home: list[Span] = []
        self._desk = desk = Desk(document, workers)
        self._plane, self._point = PlanePart(desk, self._follow), PointPart(desk, self._move_along)
        self._plane.plot.on_click(self._click)
        self._plane.plot.figure.on_event(events.RangesUpdate, self._zoom)
        self._plane.plot.figure.on_event(events.Reset, lambda _: self._set_axes(self._home))
        for root in (*self._controls(address), desk.view, *self._plane.roots, *self._point.roots):
            document.add_root(root)
        document.title = "bifur"
        document.template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        self._pick(_OWN)

    def close(self) -> None:
        self._desk.close()

    async def download(self, suffix: str) -> tuple[str, bytes | None]:
        """The model's name, and a file of what is on the screen; None if that failed."""
        await self._has_read.wait()
        question = self._question if suffix == "toml" else self._plane.shown or self._question
        contents: asyncio.Future[bytes | None] = asyncio.get_running_loop().create_future()

        def heard(kind: str, content: Any) -> None:
            if kind == "error":
                self._desk.soon(self._say, f"No download: {content}")
            if kind != "progress":
                contents.set_result(content if kind == "answer" else None)

        lane = POINT if suffix in ("toml", "py") else self._plane.lane
        self._workers[lane].submit(Task(contents, "files.contents", (question, suffix), heard))
        return question.name, await contents

    def _controls(self, address: str) -> list[Any]:
        self._models = controls.choice("models", self._pick, width=240)
        self._list_models(_OWN)
        self._about, self._complaint = controls.text("about"), controls.text("complaint")
        self._axes = [
            AxisRow(letter, partial(self._choose_axis, k), partial(self._set_range, k))
            for k, letter in enumerate("xy")
        ]
        self._cycles = controls.tick("cycles switch", "cycles", lambda on: self._ask(cycles=on))
        self._prove = controls.tick(
            "proof switch", "proof", lambda on: self._ask(proof_seconds=on * PROOF_SECONDS)
        )
        switches = [self._cycles.view, self._prove.view, *self._plane.switches]
        self._rows: dict[str, ParameterRow] = {}
        self._sliders = bk.Column(
            children=[bk.Spacer()], name="sliders", sizing_mode="stretch_width"
        )
        self._place = [
            Control(controls.number_box(f"point {letter}", width=72), partial(self._type_point, k))
            for k, letter in enumerate("xy")
        ]
        self._place_labels = [controls.label("") for _ in "xy"]
        pairs = zip(self._place_labels, (box.view for box in self._place), strict=True)
        self._editor = widget(
            bk.TextAreaInput, "editor", sizing_mode="stretch_both", max_length=None,
            stylesheets=[_EDITOR], html_attributes={"spellcheck": "false"},
        )  # fmt: skip
        self._remarks = controls.text("remarks")
        apply = widget(bk.Button, "apply", label="Apply", button_type="primary", width=90)
        apply.on_click(self._apply)
        axes = [*(row.view for row in self._axes), self._complaint]
        return [
            self._models.view,
            self._about,
            controls.text("downloads", markup.downloads(address)),
            bk.Column(children=axes, name="axes", sizing_mode="stretch_width"),
            bk.Column(
                children=[controls.row(*switches[:3]), *switches[3:]],
                name="switches",
                sizing_mode="stretch_width",
            ),
            self._sliders,
            controls.row(*(each for pair in pairs for each in pair), name="place"),
            self._editor,
            apply,
            self._remarks,
        ]

    def _ask(self, diagram_first: bool = False, **changes: Any) -> None:
        """Make the controls and every part follow a change in the question."""
        self._question = question = replace(self._question, **changes)
        if not self._outline:
            return
        # The workers start before the widgets are seen to.
        self._plane.update(question)
        if diagram_first:
            self._desk.later(_HEAD_START_SECONDS, self._follow)
        else:
            self._follow()
        self._complaint.text = ""
        names = [span.name for span in question.axes]
        point = [question.values[name] for name in names]
        for k, axis in enumerate(self._axes):
            is_used = k < len(names)
            for view in (axis.view, self._place_labels[k], self._place[k].view):
                view.visible = is_used
            if is_used:
                axis.show(question.axes[k], list(question.values))
                self._place_labels[k].text = f"{names[k]} ="
                self._place[k].set(point[k])
        for name, row in self._rows.items():
            row.view.visible = name not in names
        cursor = {"x": point[:1], "y": point[1:]} if len(point) == 2 else {"x": [], "y": []}
        if cursor != self._plane.plot.layers["cursor"].data_source.data:
            self._plane.plot.fill(cursor=cursor)

    def _follow(self) -> None:
        self._point.update(self._question)

    def _say(self, words: str) -> None:
        self._ask()
        self._complaint.text = markup.alarm(words)
        self._has_read.set()

    # The model

    def _pick(self, name: str) -> None:
        own = self._own.get(name, Question("", name))
        job = ("reading.outline", own) if name in self._own else ("reading.from_catalogue", name)
        self._desk.ask(_MODEL, POINT, job, partial(self._adopt, own.values, own.axes), self._say)

    def _list_models(self, chosen: str) -> None:
        own = [(key, f"{each.name} {key}") for key, each in self._own.items()]
        self._models.set(chosen, options=own + [(name, name) for name in BUILDERS])

    def _apply(self) -> None:
        text = self._editor.value
        self._remarks.text = markup.paragraphs(["Reading…"])
        self._desk.ask(
            _MODEL,
            POINT,
            ("reading.outline", Question(text, self._question.name)),
            self._adopt_edit,
            lambda words: self._remarks.update(
                text=markup.alarm(words) + markup.paragraphs(["The last good model stays."])
            ),
        )

    def _adopt_edit(self, outline: Answer) -> None:
        """What the edit did not change stays as the controls have it."""
        old, new, axes = self._outline, outline["parameters"], self._question.axes
        kept = {
            name: value
            for name, value in self._question.values.items()
            if new.get(name) == old["parameters"][name]
        }
        stay = all(span.name in new for span in axes) and len(axes) == min(len(new), 2)
        self._adopt(kept, axes if stay and outline["window"] == old["window"] else (), outline)
        self._own[_EDITED] = self._question
        self._list_models(_EDITED)
        moved = [f"{name} = {value:g}" for name, value in kept.items() if value != new[name]]
        note = f"Applied, with {', '.join(moved)} from the controls." if moved else "Applied."
        self._remarks.text = markup.paragraphs([note, *outline["notes"]])

    def _adopt(self, values: dict[str, float], axes: tuple[Span, ...], outline: Answer) -> None:
        self._outline, values = outline, outline["parameters"] | values
        self._editor.value, self._remarks.text = outline["text"], ""
        self._about.text = markup.paragraphs([outline["about"]])
        letters = max(map(len, values), default=0)
        self._rows = {k: ParameterRow(k, v, letters, self._set_value) for k, v in values.items()}
        self._sliders.children = [row.view for row in self._rows.values()]
        self._plane.titles = outline["titles"]
        self._point.adopt(outline["states"])
        self._question = replace(
            self._question, text=outline["text"], name=outline["name"], values=values
        )
        self._home = list(axes or outline["axes"])
        self._set_axes(self._home)
        self._has_read.set()

    # Values

    def _set_value(self, name: str, value: float) -> None:
        if name in self._question.values:
            on_slider = name not in self._question.ranges()
            self._ask(on_slider, values=self._question.values | {name: value})

    def _click(self, x: float, y: float) -> None:
        if len(self._question.axes) == 2:
            pairs = list(zip(self._question.axes, (x, y), strict=True))
            if all(span.low <= value <= span.high for span, value in pairs):
                point = {span.name: _rounded(value, span) for span, value in pairs}
                self._ask(values=self._question.values | point)

    def _move_along(self, span: Span, value: float) -> None:
        if span.low <= value <= span.high:
            self._set_value(span.name, _rounded(value, span))

    def _type_point(self, k: int, value: float | None) -> None:
        if value is None or not math.isfinite(value):
            self._say("give the point a number")
        else:
            self._set_value(self._question.axes[k].name, float(value))

    # Axes

    def _set_axes(self, axes: list[Span]) -> None:
        """A parameter that leaves its axis keeps the value of the clicked point."""
        for span in self._question.axes:
            if span.name in self._rows:
                self._rows[span.name].show(self._question.values[span.name])
        self._ask(axes=tuple(axes))

    def _choose_axis(self, k: int, name: str) -> None:
        axes = list(self._question.axes)
        if name == axes[k - 1].name:
            axes.reverse()
            self._home.reverse()
        elif name in self._rows:
            span, value = self._outline["spans"][name], self._question.values[name]
            if not span.low <= value <= span.high:
                span = Span(name, min(span.low, 2 * value), max(span.high, 2 * value))
            axes[k] = self._home[k] = span
        self._set_axes(axes)

    def _set_range(self, k: int, span: Span) -> None:
        if span.log and span.low <= 0 < span.high:
            span = span._replace(low=shown(span.high / 1000))
        if not _is_a_range(span):
            self._say(f"give {span.name} a lower end below its upper end, both above 0 if log")
            return
        axes = list(self._question.axes)
        axes[k] = self._home[k] = span
        self._set_axes(axes)

    def _zoom(self, event: Any) -> None:
        if len(self._question.axes) < 2:
            return
        axes = []
        windows = (event.x0, event.x1), (event.y0, event.y1)
        for span, home, (low, high) in zip(self._question.axes, self._home, windows, strict=True):
            seen = span._replace(low=low, high=high)
            if _is_a_range(seen) and seen != span:
                # Negative rates have to be asked for, in the boxes.
                low = max(_rounded(low, seen), 0.0 if home.low >= 0 else -math.inf)
                seen = span._replace(low=low, high=_rounded(high, seen))
            axes.append(seen if _is_a_range(seen) else span)
        self._plane.frame(axes)
        self._set_axes(axes)


def _is_a_range(span: Span) -> bool:
    size = max(abs(span.low), abs(span.high))
    return NARROWEST * size < span.high - span.low < math.inf and (span.low > 0 or not span.log)


def _rounded(value: float, span: Span) -> float:
    """To less than a pixel."""
    size = min(span.high - span.low, abs(value) if span.log else math.inf)
    return float(round(value, 3 - math.floor(math.log10(size))))
