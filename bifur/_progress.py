"""Long work: a progress bar that appears after two seconds, and time limits."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from bifur._interrupts import raise_if_interrupted, safe_interrupts
from bifur.models._errors import InputError

DELAY_SECONDS = 2.0
_DEFAULT_LIMIT_SECONDS = 600.0
T = TypeVar("T")
_showing = threading.local()
#: Each is told (description, done, total) at every step. The page of `explore` shows that, and
#: raises a KeyboardInterrupt from there to drop the work.
listeners: list[Callable[[str, float, float | None], None]] = []


class Progress:
    """Use as a context manager and call `advance`. Only the outermost bar is drawn.

    Ctrl-C is safe within it.
    """

    def __init__(self, description: str, total: float | None = None) -> None:
        self._description, self._total, self._done = description, total, 0.0
        self._bar: Any = None

    def __enter__(self) -> "Progress":
        self._outermost = not getattr(_showing, "active", False)
        _showing.active = True
        self._started = time.monotonic()
        self._interrupts = safe_interrupts()
        self._interrupts.__enter__()
        return self

    def stage(self, description: str, total: float | None = None) -> None:
        """Start counting a new part of the work."""
        self._description, self._total, self._done = description, total, 0.0
        if self._bar is not None:
            self._bar.reset(self._task, description=description, total=total)

    def advance(self, amount: float = 1) -> None:
        raise_if_interrupted()
        self._done += amount
        for listener in listeners:
            listener(self._description, self._done, self._total)
        if self._bar is not None:
            self._bar.update(self._task, completed=self._done, description=self._description)
        elif self._outermost and time.monotonic() - self._started > DELAY_SECONDS and _watched():
            self._show()

    def hold_up(self, reason: str) -> None:
        """Say what keeps the work waiting, until it next advances."""
        self.advance(0)
        if self._bar is not None:
            self._bar.update(self._task, description=reason)

    def through(self, items: Iterable[T]) -> Iterator[T]:
        """The items, advancing after each."""
        for item in items:
            yield item
            self.advance()

    def __exit__(self, *exception: Any) -> None:
        if self._outermost:
            _showing.active = False
        if self._bar is not None:
            self._bar.stop()
        self._interrupts.__exit__(*exception)

    def _show(self) -> None:
        from rich.console import Console
        from rich.progress import Progress as Bar

        self._bar = Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._task = self._bar.add_task(self._description, total=self._total, completed=self._done)
        self._bar.start()


def _watched() -> bool:
    if "ipykernel" in sys.modules:
        return "ipywidgets" in sys.modules
    return sys.stderr is not None and sys.stderr.isatty()


def time_limit(variable: str) -> float:
    """The seconds that an environment variable allows."""
    text = os.environ.get(variable) or str(_DEFAULT_LIMIT_SECONDS)
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"{variable} is {text!r}; set it to a positive number")
    return min(seconds, threading.TIMEOUT_MAX)
