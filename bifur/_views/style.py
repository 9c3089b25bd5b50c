"""What all figures share: colours, axes, literal text and saving."""

import sys
from typing import Any

from bifur._output import PathLike, atomic_path, check_destination

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
#: Okabe & Ito's colour-blind-safe colours. Pair them with DASHES, so that grey prints work.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))


def new_figure(width: float = 6.4, height: float = 4.4) -> Any:
    """A figure that pyplot manages, so that `plt.show()` and notebooks display it."""
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(width, height), layout="constrained")


def axes(ax: Any = None, width: float = 6.4, height: float = 4.4) -> Any:
    """The user's axes, or new ones."""
    return new_figure(width, height).add_subplot() if ax is None else ax


def literal(text: object) -> str:
    """Users' text for a label: matplotlib would read $…$ as maths and hide a leading _."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def figure_of(drawn: Any) -> Any:
    """From a figure, something in it, or a list or an array of its axes."""
    while not hasattr(drawn, "figure"):
        drawn = drawn[0]
    return drawn.figure


def save_figure(figure: Any, path: PathLike, *, close: bool = True) -> None:
    """Write a figure, given itself or one or more of its axes, with text kept editable."""
    import matplotlib

    figure = figure_of(figure)
    check_destination(path, FIGURE_SUFFIXES)
    settings: Any = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "bifur"}
    with matplotlib.rc_context(settings), atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=200, bbox_inches="tight")
    if close and "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close(figure)
