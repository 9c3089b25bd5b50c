"""Figures for a journal: their size, their text, and how they are restyled."""

import io
import re

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_rgb

import bifur
from bifur._views.style import figure_of, styled
from bifur.models._text import as_mathematics

COLUMN = 85 / 25.4
DRAWN = ["cycles", "diagram", "boundary", "trajectory", "fits", "sweep"]


def plot(found, **options):
    is_sweep = hasattr(found, "data_vars")
    return bifur.plot_sweep(found, **options) if is_sweep else found.plot(**options)


def assert_on_page(figure):
    figure.draw_without_rendering()
    used = figure.get_tightbbox()
    assert min(used.p0) > -0.005 and max(used.p1 - figure.get_size_inches()) < 0.005
    assert min(ax.bbox.size.min() for ax in figure.axes) > 0.7 * figure.dpi


def legend_of(ax):
    return [" ".join(text.get_text().split()) for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize("name", DRAWN)
def test_a_figure_fits_a_column_and_greyscale_leaves_no_colour(result, name):
    figure = figure_of(plot(result(name), width=85, greyscale=True))
    assert figure.get_figwidth() == pytest.approx(COLUMN)
    assert_on_page(figure)
    stream = io.BytesIO()
    figure.savefig(stream, format="rgba", dpi=60)
    pixels = np.frombuffer(stream.getvalue(), np.uint8).reshape(-1, 4)[:, :3]
    assert np.ptp(pixels, axis=1).max() <= 1 < len(np.unique(pixels))


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_nothing_is_cut_off_in_the_users_own_small_figure(result, layout):
    figure, ax = plt.subplots(figsize=(COLUMN, 3), layout=layout)
    result("diagram").plot(ax)
    assert_on_page(figure)


def test_a_saved_figure_has_the_width_that_was_asked_for(cli, result, tmp_path):
    result("diagram").save("a.svg", width="8.5 cm")
    options = "--width", "85", "--label", "K=Food (mg/L)"
    assert cli("branch", "rosenzweig-macarthur", *options, "-o", "b.svg").status == 0
    for name in "a.svg", "b.svg":
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert float(re.search(r'width="([\d.]+)pt"', text)[1]) == pytest.approx(72 * COLUMN)
    assert "Food (mg/L)" in text


@pytest.mark.parametrize(
    ("name", "tex"),
    [
        ("beta", r"\beta"),
        ("N_I", "N_{I}"),
        ("h2", "h_{2}"),
        ("chi_max", r"\chi_{\mathrm{max}}"),
        ("a[0, 1]", "a_{0,1}"),
        ("μ", "μ"),
        ("prey", None),
        ("x_$", None),
    ],
)
def test_names_become_mathematics(name, tex):
    assert as_mathematics(name) == tex


def test_labels_styles_and_fonts(result):
    ax = result("diagram").plot(
        labels={"K": "Nutrients (mg/L)", "Pu only": "plants alone", "Bautin point": None},
        styles={"hopf": {"c": "purple", "ls": ":"}, "stable coexistence": "gold"},
        title="(a)",
        font="serif",
        fontsize=7,
    )
    assert (ax.get_xlabel(), ax.get_title()) == ("Nutrients (mg/L)", "(a)")
    assert "plants alone" in legend_of(ax) and "Bautin point" not in legend_of(ax)
    assert ("purple", ":") in {(line.get_color(), line.get_linestyle()) for line in ax.lines}
    assert to_rgb("gold") in [patch.get_facecolor()[:3] for patch in ax.patches]
    ax.figure.draw_without_rendering()
    for text in ax.xaxis.label, ax.get_yticklabels()[-1]:
        assert (text.get_fontfamily(), text.get_fontsize()) == (["serif"], 7)
    assert result("branch").plot("y", legend=False).get_legend() is None
    assert result("diagram").plot().get_xlabel() == "carrying capacity, $K$"  # nothing lingers


def test_rcparams_are_respected(result):
    usual = result("trajectory").plot().lines[0].get_linewidth()
    settings = {"figure.figsize": (3, 2.5), "lines.linewidth": 3, "legend.fontsize": 6}
    with mpl.rc_context(settings | {"axes.prop_cycle": mpl.cycler(color=["red", "green"])}):
        ax = result("trajectory").plot()
        assert_on_page(ax.figure)
    assert ax.figure.get_size_inches().tolist() == [3, 2.5]
    assert (ax.lines[1].get_color(), ax.lines[0].get_linewidth()) == ("green", 2 * usual)
    assert ax.get_legend().get_texts()[0].get_fontsize() == 6


def test_mistakes_in_the_keywords_are_told(result):
    draw = result("trajectory").plot
    for options, words in [
        ({"width": 3.3}, "millimetres"),
        ({"grayscale": True}, "did you mean 'greyscale'"),
        ({"legend": "bellow"}, "did you mean 'below'"),
        ({"labels": ["a"]}, "give a dict"),
    ]:
        with pytest.raises(bifur.InputError, match=words):
            draw(**options)
    with pytest.warns(bifur.InputWarning, match="did you mean 'time'"):
        draw(labels={"Time": "days"})


def test_drawing_keeps_what_a_back_end_sets_meanwhile():
    """Jupyter's turns `interactive` on with the first figure, and shows no other without it."""
    with mpl.rc_context():
        styled(lambda: mpl.interactive(True))(fontsize=5)
        assert mpl.is_interactive() and mpl.rcParams["font.size"] == 10
