"""The last pass over a drawing: its title, fonts and greys, and that all of it is on the page."""

import re
import textwrap
from typing import Any

from bifur._views.look import current

#: The weights of red, green and blue in a grey (ITU-R BT.601).
_LUMA = (0.299, 0.587, 0.114)
#: Lines are darkened by this factor, to stand out from grey regions.
_DARKER = 0.55
#: A colour map with more colours than this is a scale, and not a list of classes.
_MOST_CLASSES = 32
#: In inches, between a panel's text and the edge of its share of the page.
_MARGIN = 0.04
#: As a share of the font's size.
_DIGIT_WIDTH = 0.65


def finish(drawn: Any) -> None:
    """`drawn` is a figure, axes, or several axes."""
    import numpy as np

    look = current()
    panels = list(drawn.axes if hasattr(drawn, "savefig") else np.ravel(drawn))
    figure = panels[0].figure
    if look.title is not None:
        titled = [ax for ax in panels if ax.get_title()] or panels[:1]
        (titled[0].set_title if len(titled) == 1 else figure.suptitle)(look.title)
    bars = [c.colorbar.ax for ax in panels for c in ax.collections if c.colorbar]
    for owner in [*panels, *bars, *figure.legends]:
        if look.font or look.fontsize:
            _set_fonts(owner, look.font, look.fontsize)
        if look.greyscale:
            _make_grey(owner)
    for ax in panels:
        _wrap(ax.title, 1.1 * room_of(ax))
        _wrap(ax.xaxis.label, 1.1 * room_of(ax))
        if figure.get_layout_engine() is None:
            _keep_on_page(ax)
        _thin_ticks(ax)


def room_of(ax: Any) -> float:
    """The width of axes in inches."""
    return float(ax.bbox.width / ax.figure.dpi)


def _set_fonts(owner: Any, family: str | None, size: float | None) -> None:
    """The user's own axes were made before the keywords came, and ticks are made later."""
    from matplotlib.text import Text

    if hasattr(owner, "xaxis"):
        ticks = {"labelsize": size, "labelfontfamily": family}
        owner.tick_params(which="both", **{key: value for key, value in ticks.items() if value})
        for axis in (owner.xaxis, owner.yaxis) if size else ():
            axis.label.set_fontsize(size)
            axis.offsetText.set_fontsize(size)
    for text in owner.findobj(Text) if family else ():
        text.set_fontfamily(family)
        if re.search(r"(?<!sans.)serif|times|stix", str(family), re.IGNORECASE):
            text.set_math_fontfamily("stix")


def _make_grey(owner: Any) -> None:
    import numpy as np
    from matplotlib.collections import Collection
    from matplotlib.colors import ListedColormap, to_rgba_array
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch
    from matplotlib.text import Text

    def grey(colours: Any, factor: float = 1.0) -> Any:
        rgba = to_rgba_array(colours).copy()
        luma = rgba[:, :3] @ _LUMA
        rgba[:, :3] = np.where(luma > 0.99, 1.0, factor * luma)[:, None]
        return tuple(rgba[0]) if len(rgba) == 1 else rgba if len(rgba) else "none"

    for artist in owner.findobj():
        if isinstance(artist, Collection) and artist.get_array() is not None:
            scale = artist.get_cmap()
            is_scale = scale.N > _MOST_CLASSES
            shades = np.reshape(grey(scale(np.arange(scale.N))), (-1, 4))
            artist.set_cmap("gray" if is_scale else ListedColormap(shades))
        elif isinstance(artist, Collection | Patch):
            artist.set_facecolor(grey(artist.get_facecolor()))
            artist.set_edgecolor(grey(artist.get_edgecolor()))
        elif isinstance(artist, Line2D):
            artist.set_markerfacecolor(grey(artist.get_markerfacecolor()))
            artist.set_markeredgecolor(grey(artist.get_markeredgecolor(), _DARKER))
            artist.set_color(grey(artist.get_color(), _DARKER))
        elif isinstance(artist, Text):
            artist.set_color(grey(artist.get_color()))


def _wrap(text: Any, room: float) -> None:
    words = text.get_text()
    width = text.get_window_extent().width / text.figure.dpi if words else 0
    if width > room:
        longest = max(map(len, words.splitlines()))
        # Mathematics must stay on one line.
        held = re.sub(r"(?<!\\)\$.*?\$", lambda found: found[0].replace(" ", "\0"), words)
        lines = textwrap.wrap(held, max(12, int(longest * room / width)), break_long_words=False)
        text.set_text("\n".join(lines).replace("\0", " "))


def _thin_ticks(ax: Any) -> None:
    """Matplotlib allows each number three characters, and longer ones run together."""
    from matplotlib.ticker import AutoLocator

    if type(ax.xaxis.get_major_locator()) is AutoLocator:
        numbers = ax.xaxis.get_major_formatter().format_ticks(ax.get_xticks())
        size = ax.xaxis.get_major_ticks()[0].label1.get_fontsize() / 72
        fitting = int(room_of(ax) / (_DIGIT_WIDTH * size * (max(map(len, numbers)) + 1)))
        if max(map(len, numbers)) > 3 and fitting < 9:
            ax.locator_params("x", nbins=max(fitting, 2))


def _keep_on_page(ax: Any) -> None:
    """In a figure that has no layout engine, shrink axes until their text fits their cell."""
    import numpy as np
    from matplotlib.transforms import Bbox

    cell, figure = ax.get_subplotspec(), ax.figure
    if cell is None or not ax.get_in_layout() or cell.get_topmost_subplotspec() is not cell:
        return  # the user has placed them
    # The cell reaches the edge of the page, or most of the way to the next axes.
    _, tops, _, rights = cell.get_gridspec().get_grid_positions(figure)
    across, down = np.r_[0, rights[:-1], 1], np.r_[1, tops[1:], 0]
    corners = [
        (across[cell.colspan.start], down[cell.rowspan.stop]),
        (across[cell.colspan.stop], down[cell.rowspan.start]),
    ]
    allowed = Bbox(corners).transformed(figure.transSubfigure).padded(-_MARGIN * figure.dpi)
    for _ in range(2):  # the ticks' numbers change with the size
        used, box = ax.get_tightbbox(), ax.bbox.get_points().copy()
        box[0] += np.maximum(allowed.p0 - used.p0, 0)
        box[1] -= np.maximum(used.p1 - allowed.p1, 0)
        if (box[1] - box[0]).min() > 0.3 * figure.dpi:
            ax.set_position(Bbox(box).transformed(figure.transSubfigure.inverted()))
            ax.set_in_layout(True)
