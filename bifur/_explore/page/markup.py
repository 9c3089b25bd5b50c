"""The page's text, as HTML. Whatever comes from a model is escaped here."""

from collections.abc import Iterable, Mapping
from html import escape

from bifur._explore.question import Answer, Question

#: The suffix of each download, and its words.
DOWNLOADS = {
    "png": "Figure (PNG)", "svg": "Figure (SVG)", "pdf": "Figure (PDF)", "csv": "Curves (CSV)",
    "json": "All the data (JSON)", "toml": "Model file", "py": "Python script for the figure",
}  # fmt: skip
STYLE = """
:host { font: inherit; } .bk-clearfix { display: block !important; width: 100%; }
p { margin: 0 0 3px; overflow-wrap: anywhere; } a { color: #0b5c95; white-space: nowrap; }
.quiet { color: #5a5a5a; } .alarm { color: #b00000; } .key { white-space: nowrap; }
.entry { display: flex; gap: 6px; margin-bottom: 1px; } .entry > :first-child { flex: none; }
.swatch { width: 24px; height: 13px; margin-top: 1px; border: 1px solid #999; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: 0 5px; text-align: right; white-space: nowrap; }
th { border-bottom: 1px solid #bbb; } tr > :first-child { text-align: left; padding-left: 0; }
.stable { font-weight: 600; background: #e3f1fa; } progress { width: 70px; height: 10px; }
"""
VEIL = "#B0006D"
_MOST_ROWS = 60
_SHAPES = {
    "square": "□", "plus": "✚", "triangle": "△", "circle_x": "⊗", "diamond": "◇",
    "inverted_triangle": "▽", "star": "☆", "hex": "⬡", "diamond_dot": "◈", "hex_dot": "⬡",
    "triangle_dot": "◬", "star_dot": "☆", "square_dot": "⊡", "circle_dot": "⊙", "square_x": "⊠",
    "circle_y": "Ⓨ", "square_cross": "⊞",
}  # fmt: skip
_STRIPES = {"/": (135,), "\\": (45,), "x": (45, 135), "-": (0,), "|": (90,), "+": (0, 90)}
#: What a curve means, by the start of its name.
_MEANINGS = {
    "Hopf, super": "small oscillations begin",
    "Hopf, sub": "an unstable cycle begins",
    "transcritical": "a threshold of invasion",
    "fold of cycles": "two cycles meet and vanish",
    "fold": "a tipping point",
    "pitchfork": "one equilibrium splits into three",
    "period doubling": "highs and lows begin to alternate",
    "torus": "a new rhythm begins",
    "homoclinic": "a cycle runs into a saddle",
    "switch": "a min, max or abs changes sides",
}


def sentence(words: str) -> str:
    """Only plain words get a capital: x and X may be two states."""
    first = words.partition(" ")[0]
    start = words[0].upper() if first in ("the", "this", "give", "unknown", "a") else words[:1]
    return start + words[1:].removesuffix(".") + "."


def paragraphs(texts: Iterable[str], kind: str = "quiet") -> str:
    return "".join(f'<p class="{kind}">{escape(text)}</p>' for text in texts if text)


def alarm(words: str) -> str:
    return f'<p class="alarm" role="alert">{escape(sentence(words))}</p>'


def notes(answer: Answer) -> str:
    if answer["complete"]:
        return paragraphs(answer["notes"])
    return '<p class="alarm"><b>Incomplete.</b></p>' + paragraphs(answer["notes"], "alarm")


def progress(work: Iterable[tuple[str, float | None]]) -> str:
    bars = (
        f"<progress {'' if share is None else f'value={share:.2f}'}></progress> {escape(words)}…"
        for words, share in work
    )
    return " &nbsp; ".join(bars)


def downloads(address: str) -> str:
    # Without `download` the browser would begin to leave the page, and close its connection.
    link = '<p><a download href="{}/{}">{}</a></p>'
    return "".join(link.format(address, *each) for each in DOWNLOADS.items())


def legend(picture: Answer) -> str:
    regions, curves, points = (picture[key] for key in ("regions", "curves", "points"))
    entries = {
        label: f'<span class="swatch" style="background: {_hatching(hatch)}{colour}"></span>'
        for label, colour, hatch in zip(
            regions["label"], regions["color"], regions["hatch"], strict=True
        )
    }
    if picture["veil"]["image"]:
        entries["not proved"] = f'<span class="swatch" style="background: {VEIL}59"></span>'
    for label, stroke in _strokes(curves).items():
        meaning = next((v for k, v in _MEANINGS.items() if label.startswith(k)), None)
        entries[f"{label}: {meaning}" if meaning else label] = stroke
    for label, marker in zip(points["label"], points["marker"], strict=True):
        shape = _SHAPES.get(marker, "○")
        entries[label] = f'<span style="width: 26px; text-align: center">{shape}</span>'
    rows = (f'<div class="entry">{v}<span>{escape(k)}</span></div>' for k, v in entries.items())
    return "".join(rows)


def key(lines: Answer, extra: str = "") -> str:
    """A legend in one line."""
    parts = (f'<span class="key">{v} {escape(k)}</span>' for k, v in _strokes(lines, 16).items())
    return "<p>" + " &nbsp;".join([*parts, extra]) + "</p>"


def ghost(old: Question, new: Question) -> str:
    changed = {k: v for k, v in old.values.items() if new.values.get(k, v) != v}
    what = ", ".join(f"{name} = {value:g}" for name, value in changed.items())
    if old.text != new.text:
        what = old.name if old.name != new.name else "the earlier equations"
    return paragraphs([f"Grey ghost: {what or 'this diagram; now move a slider'}."])


def verdict(answer: Answer) -> str:
    return f"<p><b>Verdict:</b> {escape(answer['headline'])}</p>{notes(answer)}"


def listing(answer: Answer) -> str:
    rows = sorted(answer["rows"], key=lambda row: row[1] != "stable")
    heading = f"<p><b>{escape(answer['regime'])}</b></p>"
    remarks = [f"And {len(rows) - _MOST_ROWS} more."] if len(rows) > _MOST_ROWS else []
    remarks += [] if answer["audited"] else ["Not yet audited…"]
    table = "".join(_row(state, word) for state, word in rows[:_MOST_ROWS])
    if rows:
        names = "".join(f"<th>{escape(name)}</th>" for name in rows[0][0])
        table = f"<table><tr><th>{answer['heading']}</th>{names}</tr>{table}</table>"
    return heading + notes(answer) + table + paragraphs(remarks)


def _row(state: Mapping[str, float], word: str) -> str:
    cells = "".join(f"<td>{value:.4g}</td>" for value in state.values())
    symbol = {"stable": "●", "unstable": "○"}.get(word, "◐")
    return f'<tr class="{word}"><td>{symbol} {word}</td>{cells}</tr>'


def _strokes(lines: Answer, length: int = 26) -> dict[str, str]:
    styles = zip(*(lines[name] for name in ("label", "color", "width", "dash")), strict=True)
    return {
        label: f'<svg width="{length}" height="12"><path d="M0 8H{length}" stroke="{colour}" '
        f'stroke-width="{width:.1f}" stroke-dasharray="{" ".join(map(str, dash))}"/></svg>'
        for label, colour, width, dash in styles
        if label
    }


def _hatching(hatch: str) -> str:
    if hatch in ".o":
        return "radial-gradient(#0005 1px, transparent 1.5px) 0 0 / 6px 6px, "
    stripe = "repeating-linear-gradient({}deg, #0004 0 1px, transparent 1px 5px), "
    return "".join(stripe.format(angle) for angle in _STRIPES.get(hatch, ()))
