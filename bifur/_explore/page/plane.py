"""The diagram's part of the page: the plot, its legend and notes, and the switches."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from bokeh import models as bk

from bifur._explore.page import controls, markup
from bifur._explore.page.desk import PLANE, SLOW, Desk
from bifur._explore.page.plots import DiagramPanel
from bifur._explore.question import Answer, Question, Span

_DIAGRAM, _VERDICT = "Diagram", "Verdict"
#: The topic of the fuller diagram, by whether it has cycles and a proof.
_FULLER = {(True, False): "Cycles", (False, True): "Proof", (True, True): "Cycles and proof"}


class PlanePart:
    """A plain diagram comes first. One with cycles or a proof replaces it when it is ready."""

    def __init__(self, desk: Desk, drawn: Callable[[], None]) -> None:
        self._drawn = drawn
        self._desk, self.plot = desk, DiagramPanel()
        self._legend, self._notes = controls.text("legend"), controls.text("notes")
        self._verdict_text, self._ghost_text = controls.text("verdict"), controls.text("ghost")
        self._verdict = controls.tick("verdict switch", "verdict", lambda on: self._judge())
        self._ghost = controls.tick("ghost switch", "keep as ghost", self._keep_ghost)
        self.switches = [self._verdict.view, self._ghost.view]
        texts = [self._notes, self._verdict_text, self._ghost_text, self._legend]
        self._standing = controls.text("standing")
        #: Words for the axes of parameters that play a known part.
        self.titles: dict[str, str] = {}
        self.roots = [
            self.plot.figure,
            self._standing,
            bk.Column(children=texts, name="reading", sizing_mode="stretch_width", spacing=3),
        ]
        self._wanted = Question("", "")
        self._judged: Question | None = None
        self._ghost_of: Question | None = None
        #: What is on the screen, and the worker that holds its diagram.
        self.shown: Question | None = None
        self.lane = PLANE

    def update(self, question: Question) -> None:
        question, before = question.without_point(), self._wanted
        if question == before:
            return
        self._wanted = question
        self._desk.drop(*_FULLER.values())
        if _names(question) != _names(before) or not before.text:
            self.plot.clear()
            self._legend.text = self._standing.text = self._notes.text = ""
            self.shown = None
            # The page's style sheet then gives its place to the one-parameter diagram.
            self.plot.figure.css_classes = ["absent"] if len(question.axes) < 2 else []
            self._ghost.set(False)
            self._keep_ghost(False)
        if len(question.axes) < 2:
            self._desk.drop(_DIAGRAM)
            self._notes.text = markup.paragraphs(["A diagram of regions needs two parameters."])
        else:
            self.frame(question.axes)
            plain = replace(question, cycles=False, proof_seconds=0)
            self._desk.ask(
                _DIAGRAM,
                PLANE,
                ("plane.picture", plain),
                partial(self._show_plain, plain),
                self._fail,
                meanwhile=partial(self._show, plain, PLANE),
                slow=partial(self.plot.fade, True),
            )
        self._judge()

    def frame(self, axes: Sequence[Span]) -> None:
        for letter, span in zip("xy", axes, strict=True):
            self.plot.frame(letter, span._replace(name=self.titles.get(span.name, span.name)))

    def _show_plain(self, question: Question, picture: Answer) -> None:
        self._show(question, PLANE, picture)
        if question != (wanted := self._wanted):
            topic = _FULLER[wanted.cycles, bool(wanted.proof_seconds)]
            extras = f"the {topic.lower()}"
            before = self._notes.text
            self._notes.text = markup.paragraphs([f"Still without {extras}."], "alarm") + before

            def failed(words: str) -> None:
                self._notes.text = markup.alarm(f"this is without {extras}: {words}") + before

            job = ("plane.picture", wanted)
            self._desk.ask(topic, SLOW, job, partial(self._show, wanted, SLOW), failed)

    def _show(self, question: Question, lane: str, picture: Answer) -> None:
        if (question.text, question.axes) != (self._wanted.text, self._wanted.axes):
            return
        self.shown, self.lane = question, lane
        self.plot.show(picture)
        self._legend.text = markup.legend(picture)
        self._notes.text = markup.notes(picture) + markup.paragraphs([picture["proof"]], "")
        self._standing.text = markup.paragraphs([picture["standing"]])
        if self._ghost.value and self._ghost_of is None:
            self._keep_ghost(True)
        elif self._ghost_of is not None:
            self._ghost_text.text = markup.ghost(self._ghost_of, question)
        self._drawn()

    def _fail(self, words: str) -> None:
        self.plot.fade(True)
        self.plot.stamp("Failed: this is the last good diagram" if self.shown else "Failed")
        self._notes.text = markup.alarm(words)

    def _keep_ghost(self, on: bool) -> None:
        self._ghost_of = kept = self.shown if on else None
        curves = self.plot.layers["curves"].data_source.data
        self.plot.fill(ghost={key: list(curves[key]) if kept else [] for key in ("xs", "ys")})
        self._ghost_text.text = markup.ghost(kept, kept) if kept else ""

    def _judge(self) -> None:
        """The verdict depends on neither the window nor the other switches."""
        axes = tuple(span._replace(low=0, high=1, log=False) for span in self._wanted.axes)
        question = replace(self._wanted, axes=axes, cycles=False, proof_seconds=0)
        judged = question if self._verdict.value else None
        if judged == self._judged:
            return
        self._judged, view = judged, self._verdict_text
        view.text = markup.paragraphs(["Verdict: …"] if judged else [])
        self._desk.drop(_VERDICT)
        if judged:
            self._desk.ask(
                _VERDICT,
                SLOW,
                ("plane.verdict", judged),
                lambda answer: view.update(text=markup.verdict(answer)),
                lambda words: view.update(text=markup.alarm(f"No verdict: {words}")),
            )


def _names(question: Question) -> list[str]:
    return [span.name for span in question.axes]
