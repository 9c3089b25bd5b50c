"""One page's requests to the workers, and the line that shows their progress."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from bokeh.core.property.validation import validate
from bokeh.document import Document
from tornado.ioloop import IOLoop

from bifur._explore.page import controls, markup
from bifur._explore.workers import JobProcess, Task

#: The workers. A click need not wait for a diagram, nor a slider for a proof.
LANES = PLANE, POINT, SLOW = "plane", "point", "slow"
#: Work this young is finished and shown although the user has moved on, as in dragging a slider.
_PATIENCE_SECONDS = 2.5


class Desk:
    """A request has a topic, in words. A newer one on the same topic replaces it."""

    def __init__(self, document: Document, workers: Mapping[str, JobProcess]) -> None:
        self._document, self._workers = document, workers
        self._latest: dict[str, Task] = {}
        self._progress: dict[str, tuple[str, float | None]] = {}
        self._topics: set[str] = set()
        self._is_open = True
        self.view = controls.text("progress")

    def ask(
        self,
        topic: str,
        lane: str,
        job: tuple[Any, ...],
        answered: Callable[[Any], None],
        failed: Callable[[str], None],
        *,
        meanwhile: Callable[[Any], None] | None = None,
        slow: Callable[[], None] | None = None,
    ) -> None:
        """`job` is a name and its arguments.

        `meanwhile` gets the answer if it is out of date when it comes, and `slow` is called while
        there is none.
        """

        def heard(kind: str, content: Any) -> None:
            is_latest = self._latest.get(topic) is task
            if kind == "progress":
                if topic in self._latest:
                    self._progress[topic] = f"{topic}: {content[0]}".rstrip(": "), content[1]
                if is_latest and slow:
                    slow()
            elif is_latest:
                self._forget(topic)
                (answered if kind == "answer" else failed)(content)
            elif kind == "answer" and meanwhile and topic in self._latest:
                meanwhile(content)
            self._show_progress()

        patience = _PATIENCE_SECONDS if meanwhile else 0.0
        task = Task((self, topic), job[0], job[1:], partial(self.soon, heard), patience)
        self._latest[topic] = task
        self._topics.add(topic)
        for name in LANES:
            if name != lane:
                self._workers[name].drop(task.key)
        if lane == SLOW:  # it may wait long behind other work
            self._progress[topic] = topic, None
            self._show_progress()
        self._workers[lane].submit(task)

    def drop(self, *topics: str) -> None:
        for topic in topics:
            self._forget(topic)
            for worker in self._workers.values():
                worker.drop((self, topic))
        self._show_progress()

    def soon(self, change: Callable[..., None], *arguments: Any) -> None:
        """Change the document from outside one of its own callbacks."""

        def apply() -> None:
            with validate(False):  # checking each number of a plot takes longer than drawing it
                change(*arguments)

        if self._is_open:
            self._document.add_next_tick_callback(apply)

    def later(self, seconds: float, change: Callable[..., None], *arguments: Any) -> None:
        IOLoop.current().call_later(seconds, self.soon, change, *arguments)

    def close(self) -> None:
        self._is_open = False
        for topic in self._topics:
            for worker in self._workers.values():
                worker.drop((self, topic))

    def _forget(self, topic: str) -> None:
        self._latest.pop(topic, None)
        self._progress.pop(topic, None)

    def _show_progress(self) -> None:
        self.view.text = markup.progress(self._progress.values())
