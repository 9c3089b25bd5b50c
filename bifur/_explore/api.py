"""`explore`: serve the page, from a script or a notebook."""

import numbers
import sys
import threading
import webbrowser
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bifur._explore.question import Question, Span
from bifur._ranges import LogAxes, chosen_axes
from bifur.models._declaration import mapping
from bifur.models._errors import InputError
from bifur.models._files.toml import write_toml
from bifur.models._load import ModelLike, load
from bifur.models._lookup import MAX_MODEL_BYTES
from bifur.models._sources.text import decode, read_bytes

if TYPE_CHECKING:
    from bifur._explore.server import PageServer

_FRAME = '<iframe src="{}" title="bifur" style="width: 100%; height: 740px; border: 0"></iframe>'


class Explorer:
    """A page that is being served. A notebook shows it, and a `with` block stops it at its end.

    Attributes
    ----------
    url : str
        Its address, on this computer.

    Examples
    --------
    >>> page = bifur.explore("web-8", browser=False, block=False)
    >>> page.stop()
    """

    def __init__(self, server: "PageServer") -> None:
        self._server = server
        self.url: str = server.url

    def stop(self) -> None:
        """Stop serving, and end the processes that compute for the page."""
        self._server.stop()

    def _open_browser(self) -> None:
        # A browser that runs in the terminal would not return.
        threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def _wait(self) -> None:
        """Until Ctrl-C, which is the usual way to end: a script goes on after it."""
        try:
            # An endless wait cannot be interrupted on Windows.
            while self._server.thread.is_alive():
                threading.Event().wait(0.5)
        except KeyboardInterrupt:
            pass
        finally:
            self.stop()

    def __enter__(self) -> "Explorer":
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<page at {self.url}>"

    def _repr_html_(self) -> str:
        link = f'<a href="{self.url}" target="_blank">Open in a tab of its own</a>'
        return _FRAME.format(self.url) + link


def explore(
    model: ModelLike,
    vary: Mapping[Any, Any] | None = None,
    /,
    *,
    log: LogAxes = None,
    port: int | None = None,
    browser: bool | None = None,
    block: bool | None = None,
    **ranges: tuple[float, float] | float,
) -> Explorer:
    """Serve a diagram to click: `explore(model)`. A notebook shows it under the cell.

    Parameters
    ----------
    model : Model, str or path
        A model, a catalogue name or a file.
    vary, log, **ranges
        The first axes and parameter values, as in `diagram`. A model needs no window.
    port : int, optional
        By default any that is free.
    browser : bool, optional
        Open the page in the web browser; by default, unless in a notebook.
    block : bool, optional
        Print the address and serve until Ctrl-C; by default, unless in a notebook.

    Returns
    -------
    Explorer

    Examples
    --------
    >>> with bifur.explore("rosenzweig-macarthur", h=1, browser=False, block=False) as page:
    ...     page.url
    'http://127.0.0.1:.../'
    """
    given = {**mapping(vary, "the ranges"), **ranges}
    values = {key: value for key, value in given.items() if isinstance(value, numbers.Real)}
    spans = {key: value for key, value in given.items() if key not in values}
    page = serve(first_question(model, values, spans, log), port)
    in_script = not _in_notebook()
    if in_script if browser is None else browser:
        page._open_browser()
    if in_script if block is None else block:
        print(f"Serving {page.url}  (Ctrl-C stops it)", flush=True)
        page._wait()
    return page


def serve(question: Question, port: int | None) -> Explorer:
    if port is not None and not (isinstance(port, numbers.Integral) and 0 <= port < 2**16):
        raise InputError(f"the port is {port!r}; give a whole number from 1024 to 65535, or none")
    from bifur._explore.server import PageServer

    return Explorer(PageServer(question, int(port or 0), framed=_in_notebook()))


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def first_question(
    source: ModelLike, values: Mapping[Any, Any], spans: Mapping[Any, Any], log: LogAxes = None
) -> Question:
    model = load(source)
    text = write_toml(model)
    if isinstance(source, str | Path) and Path(source).suffix.lower() == ".toml":
        # The user's own text has the comments and the named expressions.
        path = Path(source).expanduser()
        text, _ = decode(read_bytes(path, MAX_MODEL_BYTES), path.name)
    model = model.with_parameters(values)
    first: tuple[Span, ...] = ()
    if spans or log is not None:
        _, axes = chosen_axes(model, spans, {}, min(len(model.parameters), 2), log=log)
        first = tuple(Span(axis.name, axis.low, axis.high, axis.log) for axis in axes)
    return Question(text, model.name, dict(model.parameters), first)
