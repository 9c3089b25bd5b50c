"""Widgets. A control tells its owner of the user's changes, and of no others."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from bokeh import models as bk

from bifur._explore.page import markup
from bifur._explore.question import Span, shown

_COMPACT = """
:host { font: inherit; } label { font-weight: normal; }
.bk-input { min-height: 24px; height: 24px; padding: 0 4px; font: inherit; }
select.bk-input:not([multiple]) { padding-right: 18px; background-position: right 4px center; }
.noUi-connects { background: #c9d3db; } .noUi-target .noUi-handle { border-color: #777; }
.noUi-target * { transition: none !important; }
.bk-btn { padding: 2px 8px; font: inherit; }
"""
#: A slider has about this many stops, at round values.
_STOPS = 150
#: Its length stays within this factor of 1, so that its step and its end are doubles.
_LARGEST = 1e300


def widget(kind: Any, name: str | None = None, **properties: Any) -> Any:
    """`name` is also a CSS class, by which tests and benchmarks find the widget."""
    classes = [name.replace(" ", "-")] if name else []
    look = {"margin": (1, 2), "stylesheets": [_COMPACT], "css_classes": classes}
    return kind(name=name, **look | properties)


def text(name: str | None = None, html: str = "", **properties: Any) -> Any:
    look = {"stylesheets": [markup.STYLE], "margin": 0}
    size = {} if "width" in properties else {"sizing_mode": "stretch_width"}
    return widget(bk.Div, name, text=html, disable_math=True, **look | size | properties)


def label(words: str, **properties: Any) -> Any:
    """A few words beside a widget; they are shown as they are."""
    look = {"align": "center", "stylesheets": [":host { font: inherit; overflow: hidden; }"]}
    return widget(
        bk.Div, None, text=words, render_as_text=True, disable_math=True, **look | properties
    )


def row(*children: Any, name: str | None = None) -> Any:
    return bk.Row(children=list(children), name=name, sizing_mode="stretch_width")


def number_box(name: str, **properties: Any) -> Any:
    return widget(bk.NumericInput, name, mode="float", **{"width": 62} | properties)


class Control:
    """One property of a widget. Bokeh reports the server's own changes too; this does not."""

    def __init__(self, view: Any, changed: Callable[[Any], None], attribute: str = "value") -> None:
        self.view, self._changed, self._attribute = view, changed, attribute
        self.value = getattr(view, attribute)
        view.on_change(attribute, self._report)

    def set(self, value: Any, **others: Any) -> None:
        self.value = value
        self.view.update(**others, **{self._attribute: value})

    def _report(self, attribute: str, old: Any, new: Any) -> None:
        if new != self.value and new == getattr(self.view, attribute):
            self.value = new
            self._changed(new)


def choice(name: str, changed: Callable[[Any], None], **properties: Any) -> Control:
    return Control(widget(bk.Select, name, **{"width": 62} | properties), changed)


def tick(name: str, words: str, changed: Callable[[Any], None]) -> Control:
    view = widget(bk.Checkbox, name, label=words, align=("start", "center"))
    return Control(view, changed, "active")


class ParameterRow:
    """A slider and a number box. A typed value beyond the slider's ends moves them."""

    def __init__(
        self, name: str, value: float, letters: int, changed: Callable[[str, float], None]
    ) -> None:
        """`letters` is the length of the longest name in the column."""
        self._name, self._changed = name, changed
        # The slider counts stops, because it cannot step through very small numbers.
        slider = widget(
            bk.Slider, f"slider {name}", start=0, end=1, value=0, show_value=False, tooltips=False,
            sizing_mode="stretch_width", align="center", margin=(0, 10, 0, 8), min_width=40,
        )  # fmt: skip
        self._slider = Control(slider, self._slid)
        self._box = Control(number_box(f"number {name}", width=56), self._typed)
        title = label(name, width=min(8 + 7 * letters, 84), html_attributes={"title": name})
        self.view = row(title, slider, self._box.view)
        self._fit(value)
        self.show(value)

    def show(self, value: float) -> None:
        slider, self._value = self._slider.view, value
        if not slider.start <= value / self._step <= slider.end:
            self._fit(value)
        self._slider.set(round(value / self._step))
        self._box.set(value)

    def _fit(self, value: float) -> None:
        """From zero to about three times the value; a negative one may change its sign."""
        size = min(max(3 * abs(value), 1 / _LARGEST), _LARGEST) if value else 1.0
        power = 10.0 ** math.floor(math.log10(size / _STOPS))
        self._step = max(power * k for k in (1, 2, 5) if k == 1 or power * k <= size / _STOPS)
        end = math.ceil(size / self._step)
        self._slider.view.update(start=-end if value < 0 else 0, end=end)

    def _slid(self, stop: float) -> None:
        self._value = shown(stop * self._step, 6)
        self._box.set(self._value)
        self._changed(self._name, self._value)

    def _typed(self, value: float | None) -> None:
        if value is None or not math.isfinite(value):
            self._box.set(self._value)
        else:
            self.show(value)
            self._changed(self._name, float(value))


class AxisRow:
    """The parameter on an axis, its range and its scale."""

    def __init__(
        self, letter: str, chosen: Callable[[str], None], ranged: Callable[[Span], None]
    ) -> None:
        def changed(_: Any) -> None:
            low, high = (math.nan if box.value is None else box.value for box in self._ends)
            ranged(Span(self._name.value, float(low), float(high), self._log.value))

        self._name = choice(f"{letter} axis", chosen, sizing_mode="stretch_width", width=None)
        self._log = tick(f"{letter} log", "log", changed)
        self._ends = [
            Control(number_box(f"{letter} {end}", sizing_mode="stretch_width", width=None), changed)
            for end in ("low", "high")
        ]
        low, high = (box.view for box in self._ends)
        first = row(label("across" if letter == "x" else "up", width=42), self._name.view)
        first.children.append(self._log.view)
        second = row(label("from", width=42), low, label("to"), high)
        self.view = bk.Column(children=[first, second], sizing_mode="stretch_width", margin=(2, 0))

    def show(self, span: Span, names: Sequence[str]) -> None:
        self._name.set(span.name, options=list(names))
        self._log.set(span.log)
        for box, end in zip(self._ends, (span.low, span.high), strict=True):
            box.set(end)
