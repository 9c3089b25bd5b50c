"""The clicked point's part of the page: equilibria, time series, portrait and section."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh import models as bk

from bifur._explore.page import controls, markup
from bifur._explore.page.controls import Control, choice, label, row
from bifur._explore.page.desk import PLANE, POINT, SLOW, Desk
from bifur._explore.page.plots import PortraitPanel, SectionPanel, SeriesPanel
from bifur._explore.question import Answer, Question, Span

_RUNS, _AUDIT, _SECTION, _CYCLES = "Runs", "Equilibria", "Section", "Section's cycles"
_MOST_RUNS = 8
#: The audit starts once the user has paused this long, so that it delays no click.
_PAUSE_SECONDS = 0.5
_MARKS = '<span class="key">● stable</span> &nbsp;<span class="key">○ unstable</span>'


class PointPart:
    """`moved` is told the parameter's value when the section is clicked."""

    def __init__(self, desk: Desk, moved: Callable[[Span, float], None]) -> None:
        self._desk, self._moved = desk, moved
        self._series, self._portrait, self._section = SeriesPanel(), PortraitPanel(), SectionPanel()
        self._texts = {
            name: controls.text(name)
            for name in ("equilibria", "series_key", "portrait_key", "section_key")
        }
        self._until = Control(controls.number_box("until"), lambda _: self._run())
        self._log = controls.tick("series log", "log", lambda _: self._show_series())
        self._shown = [choice(f"portrait {k}", lambda _: self._run()) for k in "xy"]
        self._state, self._along = (choice(f"section {k}", lambda _: self._cut()) for k in "yx")
        clear = controls.widget(bk.Button, "clear", label="clear")
        clear.on_click(self._clear)
        self._choosers = [self._shown[1].view, label("against"), self._shown[0].view]
        self.roots = [
            *(panel.figure for panel in (self._series, self._portrait, self._section)),
            *self._texts.values(),
            row(label("run until"), self._until.view, self._log.view, name="series_controls"),
            row(*self._choosers, clear, name="portrait_controls"),
            row(self._state.view, label("along"), self._along.view, name="section_controls"),
        ]
        self._portrait.on_click(self._start_run)
        self._section.on_click(self._move)
        self._question = Question("", "")
        self._states: Sequence[str] = ()
        self._starts: list[dict[str, float]] = []
        self._latest: Answer | None = None
        self._audited: Question | None = None
        self._listed: Question | None = None
        self._listing: Answer = {}
        self._cut_for: object = None

    def adopt(self, states: Sequence[str]) -> None:
        """A model with other states starts afresh."""
        if states != self._states:
            self._states, self._starts, self._latest = states, [], None
            firsts = (states[0], states[-1], states[-1])
            for control, name in zip((*self._shown, self._state), firsts, strict=True):
                control.set(name, options=list(states))
            self._until.set(None)
            for panel in (self._series, self._portrait, self._section):
                panel.clear()
            for view in self._choosers:
                view.visible = len(states) > 1
            for view in self._texts.values():
                view.text = ""

    def update(self, question: Question) -> None:
        before, self._question = self._question, question
        names = [span.name for span in question.axes]
        along = self._along.value if self._along.value in names else "".join(names[:1])
        self._along.set(along, options=names)
        if _place(question) != _place(before):
            self._run()
        self._cut()

    def _run(self, view: Any = None) -> None:
        if self._until.value is not None and not 0 < self._until.value < math.inf:
            self._until.set(None)
        place, names = _place(self._question), tuple(each.value for each in self._shown)
        job = ("point.dynamics", place, names, list(self._starts), self._until.value, view)
        self._desk.drop(_AUDIT)
        show = partial(self._show, place)
        self._desk.ask(_RUNS, POINT, job, show, self._fail, meanwhile=show, slow=self._fade)

    def _fade(self, faded: bool = True) -> None:
        self._series.fade(faded)
        self._portrait.fade(faded)
        if faded and self._listed != _place(self._question):
            self._texts["equilibria"].text = ""

    def _show(self, place: Question, answer: Answer) -> None:
        if place.text != self._question.text:
            return
        self._latest, portrait = answer, answer["portrait"]
        self._fade(False)
        self._show_series()
        self._portrait.show(portrait)
        self._until.view.placeholder = f"{answer['until']:g}"
        self._texts["series_key"].text = markup.key(answer["series"]) + markup.paragraphs(
            answer["notes"], "alarm"
        )
        self._texts["portrait_key"].text = markup.key(portrait["guides"], _MARKS)
        if place == self._audited:
            self._show_listing(place, self._listing)
        else:
            self._show_listing(place, answer["listing"])
            self._desk.later(_PAUSE_SECONDS, self._audit, place, answer)

    def _show_series(self) -> None:
        if self._latest is not None:
            self._series.show(self._latest, self._log.value)

    def _show_listing(self, place: Question, listing: Answer) -> None:
        self._audited = place if listing["audited"] else None
        self._listed, self._listing = place, listing
        self._texts["equilibria"].text = markup.listing(listing)
        self._portrait.show_equilibria(listing["rows"])

    def _audit(self, place: Question, answer: Answer) -> None:
        if answer is self._latest and place == _place(self._question) != self._audited:
            self._desk.ask(
                _AUDIT,
                POINT,
                ("point.equilibria", place),
                partial(self._show_listing, place),
                lambda words: self._texts["equilibria"].update(text=markup.alarm(words)),
            )

    def _fail(self, words: str) -> None:
        self._latest = self._audited = None
        self._series.clear()
        self._portrait.clear()
        self._texts["equilibria"].text = markup.alarm(words)

    def _start_run(self, across: float, up: float) -> None:
        if self._latest is not None:
            x, y = (each.value for each in self._shown)
            self._starts = [*self._starts, {y: up, x: across}][-_MOST_RUNS:]
            self._run(self._latest["portrait"]["view"])

    def _clear(self) -> None:
        self._starts = []
        self._run()

    def _span(self) -> Span | None:
        return next((span for span in self._question.axes if span.name == self._along.value), None)

    def _move(self, across: float, up: float) -> None:
        if (span := self._span()) is not None:
            self._moved(span, across)

    def _cut(self) -> None:
        view, span, state = self._texts["section_key"], self._span(), self._state.value
        self._section.cursor.location = span and self._question.values[span.name]
        if span is None:
            self._desk.drop(_SECTION, _CYCLES)
            self._section.clear()
            self._cut_for, view.text = None, ""
            return
        wanted = replace(self._question, axes=(span,), proof_seconds=0).without_point()
        if self._cut_for == (wanted, state):
            return
        self._cut_for = wanted, state

        def show(picture: Answer) -> None:
            if (wanted.text, span) != (self._question.text, self._span()):
                return
            self._section.show(picture, span, state)
            view.text = markup.key(picture["lines"]) + markup.notes(picture)

        def show_plain(picture: Answer) -> None:
            show(picture)
            if wanted.cycles:
                job = ("section.picture", wanted, state)
                self._desk.ask(_CYCLES, SLOW, job, show, partial(failed, "Without the cycles"))

        def failed(stamp: str, words: str) -> None:
            if stamp == "Failed":
                self._section.clear()
                self._section.frame("x", span)
                self._section.frame("y", Span(state, 0, 1))
            self._section.stamp(stamp)
            view.text = markup.alarm(words)

        self._desk.drop(_CYCLES)
        job = ("section.picture", replace(wanted, cycles=False), state)
        self._desk.ask(
            _SECTION,
            PLANE,
            job,
            show_plain,
            partial(failed, "Failed"),
            meanwhile=show,
            slow=partial(self._section.fade, True),
        )


def _place(question: Question) -> Question:
    return Question(question.text, question.name, question.values)
