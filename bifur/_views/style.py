"""What all figures share: sizes, labels, styles, legends and saving.

Drawing code asks here for each of them, and so obeys the user's keywords and rcParams.
"""

import functools
import inspect
import math
import re
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

from bifur._output import PathLike, atomic_path, check_destination
from bifur._views import finishing
from bifur._views.look import DOCUMENTATION, KEYWORDS, current, using
from bifur.models._errors import unknown_name
from bifur.models._text import as_mathematics

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
#: Okabe & Ito's colour-blind-safe colours. Pair them with DASHES, so that grey prints work.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
DASHES: tuple[Any, ...] = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
#: In points: text in a figure whose printed width is given.
_PRINTED_TEXT = 8.0
#: In inches: axes narrower than the first have their legend below; no panel is below the second.
_ROOM_FOR_A_LEGEND, _NARROWEST_PANEL = 4.5, 2.1
#: A logarithmic axis cannot reach zero, and starts at this share of its upper end.
LOWEST_ON_LOG = 1e-3
_SCREEN_DPI, _PRINT_DPI = 200, 600
_LEGEND_CHARACTERS = 36
#: Of a legend below axes: the characters in a line, and the columns.
_LEGEND_SHAPES = ((52, 1), (30, 1), (52, 2), (26, 2), (19, 2), (36, 3), (22, 3), (36, 4))
#: On a page of fixed height it takes at most this share of the axes, and stays this legible.
_LEGEND_SHARE, _LEAST_LEGEND_SCALE = 0.5, 0.55
#: A name such as P_2 or N[0] among the words of a legend.
_INDEXED = re.compile(r"(?<![\w\\])[A-Za-z]+(?:(?:_[A-Za-z0-9]+)+|\[\d+\])(?!\w)")
_TEX_TEXT = {"\\": r"\textbackslash{}", "^": r"\^{}", "~": r"\~{}", "<": "$<$", ">": "$>$"}

T = TypeVar("T")
#: A legend's handles, by their words.
Legend = dict[str, Any]


def styled(draw: Callable[..., T]) -> Callable[..., T]:
    """Give a public `plot` or `save` the keywords of `Look`."""
    signature = inspect.signature(draw)
    own = list(signature.parameters.values())
    rest = [each for each in own if each.kind == each.VAR_KEYWORD]

    @functools.wraps(draw)
    def with_look(*arguments: Any, **keywords: Any) -> T:
        options = {key: keywords[key] for key in KEYWORDS if key in keywords}
        keywords = {key: value for key, value in keywords.items() if key not in options}
        for key in () if rest else keywords.keys() - signature.parameters.keys():
            raise unknown_name("keyword", key, [*signature.parameters, *KEYWORDS])
        with using(options), _settings(_fonts()):
            drawn = draw(*arguments, **keywords)
            if drawn is not None:
                finishing.finish(drawn)
        return drawn

    added = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None)
        for key in KEYWORDS
        if key not in signature.parameters
    ]
    listed = [*own[: len(own) - len(rest)], *added, *rest]
    vars(with_look)["__signature__"] = signature.replace(parameters=listed)
    summary, _, details = inspect.cleandoc(draw.__doc__ or "").partition("\n\n")
    with_look.__doc__ = "\n\n".join([summary, inspect.cleandoc(DOCUMENTATION), details]).strip()
    return with_look


@contextmanager
def _settings(values: Any) -> Iterator[None]:
    """Unlike rc_context, this keeps what Jupyter's back end sets as the first figure is made."""
    import matplotlib

    before = {key: matplotlib.rcParams[key] for key in values}
    matplotlib.rcParams.update(values)
    try:
        yield
    finally:
        matplotlib.rcParams.update(before)


def preferred(key: Any, ours: Any) -> Any:
    """The user's rcParam if they have changed it, and otherwise our choice."""
    import matplotlib

    value = matplotlib.rcParams[key]
    return ours if value == matplotlib.rcParamsDefault[key] else value


def _fonts() -> Any:
    look = current()
    size = look.fontsize or (look.width and preferred("font.size", _PRINTED_TEXT))
    return {key: value for key, value in (("font.size", size), ("font.family", look.font)) if value}


def _chosen_size() -> tuple[float | None, float | None]:
    look = current()
    if look.width:
        return look.width, look.height
    width, height = preferred("figure.figsize", (None, None))
    return width, look.height or height


def new_figure(width: float = 6.4, height: float = 4.4) -> Any:
    """A figure that pyplot manages. The size, in inches, serves unless the user chose one."""
    import matplotlib.pyplot as plt

    across, down = _chosen_size()
    across = across or width
    # Text does not shrink with the width, so a narrow figure is squarer.
    scaled = max(height * across / width, min(0.75 * across, 0.7 * height))
    figure = plt.figure(figsize=(across, down or scaled), layout="constrained")
    vars(figure)["_bifur_may_grow"] = down is None
    return figure


def axes(ax: Any = None, width: float = 6.4, height: float = 4.4) -> Any:
    """The user's axes, or new ones."""
    return new_figure(width, height).add_subplot() if ax is None else ax


def set_axis(ax: Any, letter: str, span: tuple[float, float], log: bool, text: str) -> None:
    low, high = span
    limits = LOWEST_ON_LOG * high if log and low <= 0 else low, high
    ax.set(**{f"{letter}scale": "log" if log else "linear"})
    ax.set(**{f"{letter}lim": limits, f"{letter}label": text})


def panel_grid(count: int, columns: int, size: tuple[float, float], spare: float = 0) -> list[Any]:
    """New axes of about `size` each, in fewer columns if the page is narrow.

    `spare` is the width that a legend needs beside them.
    """
    across, _ = _chosen_size()
    columns = min(columns, count, max(1, int(across / _NARROWEST_PANEL)) if across else count)
    rows = math.ceil(count / columns)
    figure = new_figure(size[0] * columns + (0 if across else spare), 0.3 + size[1] * rows)
    return [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def literal(text: object) -> str:
    """Users' text for a label: matplotlib would read $…$ as maths and hide a leading _."""
    if preferred("text.usetex", False):
        return re.sub(r"[\\^~<>$%&#_{}]", lambda c: _TEX_TEXT.get(c[0], "\\" + c[0]), str(text))
    escaped = re.sub(r"[\x00-\x09\x0b-\x1f]", " ", str(text)).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def symbol(name: str) -> str:
    """A state's or a parameter's name, as mathematics if it is like K, beta or N_I."""
    tex = as_mathematics(name)
    return f"${tex}$" if tex else literal(name)


def label(name: str, default: str | None = None) -> str:
    """The text for an axis: the user's for `name`, or else `default`, or else its symbol."""
    return str(current().given("labels", name, symbol(name) if default is None else default) or "")


def restyled(style: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    """Our properties for an artist, under the user's for each of `keys`, the last one on top.

    Our line widths are those for matplotlib's default, and scale with the user's.
    """
    from matplotlib import cbook, lines, patches, rcParamsDefault

    ours, is_area = dict(style), "facecolor" in style
    for name in {"linewidth", "markersize"} & ours.keys():
        setting: Any = f"lines.{name}"
        usual = rcParamsDefault[setting]
        ours[name] *= preferred(setting, usual) / usual
    for key in keys:
        given = current().given("styles", key, {})
        given = cbook.normalize_kwargs(dict(given), patches.Patch if is_area else lines.Line2D)
        fill = "facecolor" if is_area else "markerfacecolor"
        if "color" in given and fill in ours:
            given.setdefault(fill, given.pop("color"))
        ours |= given
    return ours


def series_style(index: int, *keys: str, **style: Any) -> dict[str, Any]:
    """The colour and dashes of one among several lines, which `keys` name."""
    cycle = list(preferred("axes.prop_cycle", [{"color": colour} for colour in COLOURS]))
    ours = {"linestyle": DASHES[index % len(DASHES)], **style}
    return restyled(ours | cycle[index % len(cycle)], *keys)


def add_legend(
    target: Any, entries: Legend | None = None, *, inside: bool = False, **options: Any
) -> None:
    """One legend for axes, or for a list of them: beside wide axes, and below narrow ones.

    The keys of `entries` are plain words or names; without them, the artists' own labels serve.
    `inside` suits a short legend over sparse lines.
    """
    import numpy as np
    from matplotlib.font_manager import FontProperties

    look, panels = current(), list(np.ravel(target))
    if entries is None:
        handles, texts = panels[0].get_legend_handles_labels()
        entries, words = dict(zip(texts, handles, strict=True)), {text: text for text in texts}
    else:
        words = {key: label(key) for key in entries}
    words = {key: text for key, text in words.items() if text}
    if not look.legend or not words:
        return
    figure = panels[0].figure
    is_shared = len(panels) > 1 and figure.get_constrained_layout()
    ax = panels[0] if len(panels) == 1 else panels[-1]
    room = 0.94 * figure.bbox.width / figure.dpi if is_shared else finishing.room_of(ax)
    place = look.legend
    if not isinstance(place, str):
        wide = _ROOM_FOR_A_LEGEND * (1.6 if is_shared else 1)
        place = "best" if inside else "right" if room >= wide else "below"
    options = {
        "frameon": preferred("legend.frameon", False),
        "fontsize": preferred("legend.fontsize", 0.9 * preferred("font.size", 10)),
        "handlelength": preferred("legend.handlelength", 2.8 if place == "right" else 2.3),
        "handleheight": preferred("legend.handleheight", 1.3),
        **options,
    }
    if place in ("right", "below"):
        options |= _outside(ax, place, is_shared)
    else:
        is_shared, options["loc"] = False, place

    def build(characters: int, columns: int, scale: float = 1.0) -> Any:
        texts = [_wrapped(text, characters) for text in words.values()]
        texts = [
            _INDEXED.sub(lambda name: symbol(name[0]), t) if "$" not in t else t for t in texts
        ]
        size = scale * FontProperties(size=options["fontsize"]).get_size_in_points()
        shape = {"ncols": columns, **options, "fontsize": size, "title_fontsize": size}
        return (figure if is_shared else ax).legend([entries[key] for key in words], texts, **shape)

    if place != "below":
        build(_LEGEND_CHARACTERS, 1)
        return
    sizes = {}
    for shape in _LEGEND_SHAPES:
        legend = build(*shape)
        sizes[shape] = legend.get_window_extent().size / figure.dpi
        legend.remove()
    # The flattest shape that fits. Its text shrinks only if the page has no other room for it.
    may_grow = vars(figure).pop("_bifur_may_grow", False)
    spare = math.inf if may_grow else _LEGEND_SHARE * (figure if is_shared else ax).bbox.height
    scales = {k: min(1, room / w, spare / figure.dpi / h) for k, (w, h) in sizes.items()}
    best = max(sizes, key=lambda shape: (scales[shape], -round(sizes[shape][1], 2)))
    scale = max(scales[best], _LEAST_LEGEND_SCALE)
    build(*best, scale)
    if may_grow:
        figure.set_figheight(figure.get_figheight() + scale * sizes[best][1])


def _outside(ax: Any, place: str, is_shared: bool) -> dict[str, Any]:
    from matplotlib.transforms import ScaledTranslation

    if is_shared:
        return {"loc": "outside right upper" if place == "right" else "outside lower center"}
    if place == "right":
        return {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0}
    # Room for the ticks' numbers and the axis's label, in points.
    lines = 2 + ax.get_xlabel().count("\n")
    drop = 12 + 1.2 * lines * (current().fontsize or ax.xaxis.label.get_fontsize())
    below = ax.transAxes + ScaledTranslation(0, -drop / 72, ax.figure.dpi_scale_trans)
    place_below = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    return place_below | {
        "borderaxespad": 0,
        "borderpad": 0.1,
        "columnspacing": 1.0,
        "labelspacing": 0.3,
    }


def _wrapped(text: str, characters: int) -> str:
    lines = text.replace(" (", "\n(", len(text) > characters > 22).split("\n")
    return (
        text
        if "$" in text
        else "\n".join(textwrap.fill(line, characters, break_on_hyphens=False) for line in lines)
    )


def mark_incomplete(ax: Any) -> None:
    """In the axes, where neither a title of the user's nor a hidden legend removes it."""
    note = {"color": "#CC0000", "ha": "right", "fontsize": "small", "backgroundcolor": "white"}
    ax.text(0.97, 0.04, "incomplete: see the warnings", transform=ax.transAxes, zorder=9, **note)


def figure_of(drawn: Any) -> Any:
    """From a figure, something in it, or a list or an array of its axes."""
    while not hasattr(drawn, "figure"):
        drawn = drawn[0]
    return drawn.figure


def save_figure(figure: Any, path: PathLike) -> None:
    """Write a figure, given itself or one or more of its axes, with text kept editable."""
    figure = figure_of(figure)
    check_destination(path, FIGURE_SUFFIXES)
    is_sized = any(_chosen_size())
    ours = {
        "svg.fonttype": "none",
        "pdf.fonttype": 42,
        "svg.hashsalt": "bifur",
        "savefig.dpi": _PRINT_DPI if current().width else _SCREEN_DPI,
        "savefig.bbox": None if is_sized else "tight",
    }
    settings: Any = {key: preferred(key, value) for key, value in ours.items()}
    with _settings(settings), atomic_path(path) as temporary:
        figure.savefig(temporary)
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close(figure)
