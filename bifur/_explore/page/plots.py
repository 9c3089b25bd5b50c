"""The four plots. Each is built once; an answer only replaces its data, which is quick."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from bokeh import events
from bokeh import models as bk
from bokeh.plotting import figure

from bifur._explore.page.markup import VEIL
from bifur._explore.question import Answer, Span
from bifur._tables import assignments

_RED = "#B00000"
#: A log axis shows a time series down to this share of its peak.
_DEPTH = 1e-12
_FILLS = {"stable": "#000000", "unstable": "#FFFFFF"}
_TIP = '<div style="max-width: 280px">{}</div>'


class PlotPanel:
    """A figure with named layers of data."""

    def __init__(self, name: str, zooms: bool = False) -> None:
        self.figure: Any = figure(
            name=name,
            sizing_mode="stretch_both",
            x_range=bk.Range1d(0, 1),
            y_range=bk.Range1d(0, 1),
            tools="box_zoom,pan,wheel_zoom,zoom_out,reset" if zooms else "",
            toolbar_location="right" if zooms else None,
            # A fixed border keeps the frame still while the ticks' labels change.
            min_border_left=58,
            min_border_right=10,
            outline_line_color="#888888",
            context_menu=None,
        )
        self.figure.toolbar.logo = None
        self.figure.grid.visible = False
        for axis in self.figure.axis:
            axis.update(
                axis_label_text_font_style="normal",
                axis_label_text_color="#222222",
                axis_label_standoff=2,
                minor_tick_line_color=None,
                major_tick_in=0,
                major_tick_out=4,
            )
        self.layers: dict[str, Any] = {}
        self._faded = False
        self._logs = {"x": False, "y": False}
        self._stamp = bk.Label(
            x=8, y=8, x_units="screen", y_units="screen", text="", visible=False,
            text_color="white", text_font_size="13px", background_fill_color=_RED, padding=4,
        )  # fmt: skip
        self.figure.add_layout(self._stamp)

    def add(self, layer: str, glyph: str, fields: dict[str, str], **style: Any) -> Any:
        """`fields` gives the column for each property of the glyph."""
        empty: dict[str, Any] = {name: [] for name in (*fields.values(), "label", "detail")}
        source = bk.ColumnDataSource(empty, name=f"{self.figure.name} {layer}")
        columns = {key: {"field": name} for key, name in fields.items()}
        self.layers[layer] = getattr(self.figure, glyph)(source=source, **columns, **style)
        return self.layers[layer]

    def add_lines(self, layer: str) -> Any:
        styles = {"line_color": "color", "line_width": "width", "line_dash": "dash"}
        return self.add(layer, "multi_line", {"xs": "xs", "ys": "ys", **styles})

    def add_marks(self, layer: str) -> Any:
        fields = {"x": "x", "y": "y", "marker": "marker", "fill_color": "color"}
        return self.add(layer, "scatter", fields, size=9, line_color="black")

    def name_on_hover(self, renderer: Any, words: str = "@label", side: str = "above") -> None:
        tool = bk.HoverTool(
            renderers=[renderer],
            tooltips=_TIP.format(words),
            attachment=side,
            point_policy="follow_mouse",
            line_policy="interp",
            visible=False,
        )
        self.figure.add_tools(tool)

    def on_click(self, clicked: Callable[[float, float], None]) -> None:
        def heard(event: Any) -> None:
            if event.x is not None and event.y is not None:
                clicked(event.x, event.y)

        # To Bokeh, a slow click and one soon after another are other things.
        for kind in (events.Tap, events.DoubleTap, events.PressUp):
            self.figure.on_event(kind, heard)

    def fill(self, **layers: Answer) -> None:
        for layer, data in layers.items():
            source = self.layers[layer].data_source
            if any(map(len, data.values())) or any(map(len, source.data.values())):
                source.data = data

    def clear(self) -> None:
        sources = {name: layer.data_source for name, layer in self.layers.items()}
        self.fill(**{name: {key: [] for key in each.data} for name, each in sources.items()})
        self.fade(False)
        self.stamp("")

    def fade(self, faded: bool) -> None:
        """A plot that no longer answers the controls is pale."""
        if faded != self._faded:
            self._faded, self.figure.styles = faded, {"opacity": "0.4" if faded else "1"}

    def stamp(self, words: str) -> None:
        """Mark the plot as not to be trusted, or take the mark off."""
        self._stamp.update(text=words, visible=bool(words))
        outline = (_RED, 3) if words else ("#888888", 1)
        self.figure.update(outline_line_color=outline[0], outline_line_width=outline[1])

    def frame(self, letter: str, span: Span) -> None:
        """Set an axis; the span's name is its label."""
        (axis,) = getattr(self.figure, f"{letter}axis")
        # Bokeh would read $$…$$ and \(…\) as mathematics.
        axis.axis_label = re.sub(r"[$\\]", "\\g<0>\N{ZERO WIDTH SPACE}", span.name)
        getattr(self.figure, f"{letter}_range").update(start=span.low, end=span.high)
        if span.log != self._logs[letter]:
            self._logs[letter] = span.log
            setattr(self.figure, f"{letter}_scale", bk.LogScale() if span.log else bk.LinearScale())
            axis.ticker = bk.LogTicker() if span.log else bk.BasicTicker()
            axis.formatter = bk.LogTickFormatter() if span.log else bk.BasicTickFormatter()


class DiagramPanel(PlotPanel):
    def __init__(self) -> None:
        super().__init__("diagram", zooms=True)
        # White is the colour of a region, so what has not been computed must look otherwise.
        self.figure.update(background_fill_color="#D9D9D9", reset_policy="event_only")
        self.figure.toolbar.active_drag = self.figure.select_one(bk.BoxZoomTool)
        fields = {"xs": "xs", "ys": "ys", "fill_color": "color", "hatch_pattern": "hatch"}
        hatching = {"hatch_color": "black", "hatch_alpha": 0.13, "hatch_scale": 12}
        regions = self.add("regions", "multi_polygons", fields, line_color=None, **hatching)
        shades = [f"{VEIL}{round(0.35 * k):02X}" for k in range(256)]
        veil = {name: name for name in ("image", "x", "y", "dw", "dh")}
        mapper = bk.LinearColorMapper(palette=shades, low=0, high=255)
        self.add("veil", "image", veil, color_mapper=mapper, level="glyph")
        ghost = {"line_color": "#555555", "line_alpha": 0.45, "line_width": 4}
        self.add("ghost", "multi_line", {"xs": "xs", "ys": "ys"}, **ghost)
        self.name_on_hover(regions, side="below")
        self.name_on_hover(self.add_lines("curves"), "<b>@label</b><br>@detail")
        self.name_on_hover(self.add_marks("points"), "<b>@label</b><br>@detail", "horizontal")
        place = {"x": "x", "y": "y"}
        faults = self.add("faults", "scatter", place, marker="x", size=10, line_color=_RED)
        self.name_on_hover(faults, "The label is wrong here.")
        cursor = {"size": 15, "fill_color": "#FFE14D", "line_color": "black", "line_width": 1.5}
        # An overlay moves without the regions being painted again.
        self.add("cursor", "scatter", place, marker="circle_cross", level="overlay", **cursor)

    def show(self, picture: Answer) -> None:
        self.fill(
            **{key: picture[key] for key in ("regions", "veil", "curves", "points", "faults")}
        )
        self.fade(False)
        self.stamp("" if picture["complete"] else "Incomplete: see the notes")

    def fade(self, faded: bool) -> None:
        """Its stamp and its axes stay legible."""
        self.layers["regions"].glyph.fill_alpha = 0.45 if faded else 1.0
        self.layers["curves"].glyph.line_alpha = 0.35 if faded else 1.0


class SeriesPanel(PlotPanel):
    def __init__(self) -> None:
        super().__init__("series")
        self.name_on_hover(self.add_lines("lines"))

    def show(self, answer: Answer, log: bool) -> None:
        lines, values = answer["series"], _finite(answer["series"]["ys"])
        span = _around("", values)
        if log and (values > 0).any():
            low = max(values[values > 0].min(), _DEPTH * values.max())
            span = Span("", float(low / 2), float(2 * values.max()), True)
            lines = lines | {"ys": [np.where(y > 0, y, np.nan) for y in lines["ys"]]}
        self.frame("x", Span("step" if answer["discrete"] else "time", 0, answer["until"]))
        self.frame("y", span)
        self.fill(lines=lines)
        self.stamp("" if lines["xs"] else "The run failed")


class PortraitPanel(PlotPanel):
    def __init__(self) -> None:
        super().__init__("portrait")
        self.add_lines("guides")
        self.add_lines("runs")
        self.add(
            "dots",
            "scatter",
            {"x": "x", "y": "y", "fill_color": "color"},
            line_color=None,
            alpha=0.5,
        )
        self.add_marks("starts")
        self.name_on_hover(self.add_marks("equilibria"))
        self._states: Sequence[str] = ()

    def show(self, picture: Answer) -> None:
        for letter, label, ends in zip("xy", picture["labels"], picture["view"], strict=True):
            self.frame(letter, Span(label, *ends))
        self.fill(**{key: picture[key] for key in ("guides", "runs", "dots", "starts")})
        self._states = picture["states"]

    def show_equilibria(self, rows: Sequence[tuple[dict[str, float], str]]) -> None:
        # Seen along other states, an unstable equilibrium may lie on a stable one.
        rows = sorted(rows, key=lambda row: row[1] == "stable")
        rows = [row for row in rows if set(self._states) <= set(row[0])]
        places = [[*(state[name] for name in self._states), 0.0] for state, _ in rows]
        self.fill(
            equilibria={
                "x": [place[0] for place in places],
                "y": [place[1] for place in places],
                "marker": ["circle"] * len(rows),
                "color": [_FILLS.get(word, "#AAAAAA") for _, word in rows],
                "label": [f"{word}: {assignments(state, 4)}" for state, word in rows],
            }
        )


class SectionPanel(PlotPanel):
    def __init__(self) -> None:
        super().__init__("section")
        self.cursor = bk.Span(
            dimension="height", line_color="#E0B400", line_width=2, level="overlay"
        )
        self.figure.add_layout(self.cursor)
        self.add("dots", "scatter", {"x": "x", "y": "y"}, size=1.3, color="#444444", line_width=0)
        self.add_lines("lines")
        self.name_on_hover(self.add_marks("points"))

    def show(self, picture: Answer, along: Span, state: str) -> None:
        self.frame("x", along)
        self.frame("y", _around(state, _finite([*picture["lines"]["ys"], picture["dots"]["y"]])))
        self.fill(**{key: picture[key] for key in self.layers})
        self.fade(False)
        self.stamp("" if picture["complete"] else "Incomplete")


def _finite(arrays: list[np.ndarray]) -> np.ndarray:
    values = np.concatenate([[0.0], *arrays])
    return values[np.isfinite(values)]


def _around(label: str, values: np.ndarray) -> Span:
    margin = 0.04 * (float(np.ptp(values)) or 1.0)
    return Span(label, float(values.min()) - margin, float(values.max()) + margin)
